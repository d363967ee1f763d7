import { toApp } from '../../lib/compose/app.ts';
import type { App, AppLike } from '../../lib/contract/app.ts';
import { CommandError } from '../command.ts';
import { findConfig } from './find.ts';
import { type Exports, importConfig } from './import.ts';
import { checkServerConfig, type ServerConfig } from './server.ts';

export interface Config {
  readonly app: App;
  readonly server: ServerConfig;
}

/** Finds, runs and checks the config. `given` is a file or a folder. Default: the current folder. */
export async function loadConfig(given?: string): Promise<Config> {
  const path = findConfig(given);
  const exports = await evaluate(path);
  if (exports.default === undefined) {
    throw new CommandError(`${path} exports no app (add: export default stack().run(app))`);
  }
  try {
    return {
      app: toApp(exports.default as AppLike, 'The default export'),
      server: checkServerConfig(exports.server),
    };
  } catch (error) {
    throw new CommandError(`${path}: ${(error as Error).message}`);
  }
}

async function evaluate(path: string): Promise<Exports> {
  let onIdle = () => {};
  // With nothing left to wait for, Node would exit without a word.
  const stuck = new Promise<never>((_, reject) => {
    onIdle = () => reject(new Error('It awaits a promise that can never settle'));
    process.once('beforeExit', onIdle);
  });
  try {
    return await Promise.race([importConfig(path), stuck]);
  } catch (cause) {
    throw new CommandError(`Cannot load ${path}`, { cause });
  } finally {
    process.off('beforeExit', onIdle);
  }
}
