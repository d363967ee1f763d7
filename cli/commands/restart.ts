import type { Command } from '../command.ts';
import { order, pidOption } from '../workers/control.ts';
import { countOfWorkers } from '../workers/count.ts';

export const restart: Command<{ pid: string }> = {
  summary: 'Replace the workers of a running server with fresh code, losing no request',
  options: { pid: pidOption },
  async run({ flags }) {
    process.stdout.write(`Restarted ${countOfWorkers(await order('restart', flags.pid))}\n`);
  },
};
