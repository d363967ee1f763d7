// Our adapters enter the registry before those of any plugin.
import '../adapters.ts';
import { Catalog } from '../catalog.ts';
import type { Command } from '../command.ts';
import { deskCommands } from './desk-commands.ts';
import { workerCommands } from './worker-commands.ts';

export const commands = new Catalog<Command>(
  'command',
  {
    serve: async () => (await import('./serve.ts')).serve,
    ...workerCommands,
    ...deskCommands,
    new: async () => (await import('./new.ts')).newProject,
    plugins: async () => (await import('./plugins.ts')).plugins,
  },
  async (made) => (await import('../plugin-command.ts')).acceptCommand(made),
);
