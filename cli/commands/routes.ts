import { setProbe } from '../../lib/compose/probe.ts';
import type { Command } from '../command.ts';
import { loadConfig } from '../config/load.ts';
import { startLifecycles } from '../desk/lifecycles.ts';
import { claimOutput, defaultToDevelopment, finish, write } from '../desk/one-off.ts';
import { Surveyor } from '../desk/surveyor.ts';
import { treeOf } from '../desk/tree.ts';
import { serve } from './serve.ts';

export const routes: Command<{}> = {
  summary: 'Print the stack, the mounts and the routes as a tree',
  operands: serve.operands,
  options: {},
  async run({ operands }) {
    defaultToDevelopment();
    const output = claimOutput();
    const surveyor = new Surveyor();
    setProbe(surveyor);
    const { app } = await loadConfig(operands[0]);
    await startLifecycles();
    await write(output, `${treeOf(surveyor, app).join('\n')}\n`);
    await finish();
  },
};
