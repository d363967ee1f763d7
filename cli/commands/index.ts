import { Catalog } from '../catalog.ts';
import type { Command } from '../command.ts';

export const commands = new Catalog<Command>('command', {
  serve: async () => (await import('./serve.ts')).serve,
});
