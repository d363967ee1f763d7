import { loadConfig } from '../config/load.ts';
import { runWorker } from './worker.ts';

await runWorker(({ config }) => loadConfig(config));
