import type { Command } from '../command.ts';
import { order, pidOption } from '../workers/control.ts';

export const stop: Command<{ pid: string }> = {
  summary: 'Stop a running server, and wait while it finishes its requests',
  options: { pid: pidOption },
  async run({ flags }) {
    await order('stop', flags.pid);
    process.stdout.write('Stopped\n');
  },
};
