import { Catalog } from '../catalog.ts';
import type { Command } from '../command.ts';
import { deskCommands } from './desk-commands.ts';
import { workerCommands } from './worker-commands.ts';

export const commands = new Catalog<Command>('command', {
  serve: async () => (await import('./serve.ts')).serve,
  ...workerCommands,
  ...deskCommands,
});
