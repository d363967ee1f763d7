import { Catalog } from '../catalog.ts';
import type { Command } from '../command.ts';
import { serve } from './serve.ts';

export const commands = new Catalog<Command>(
  'command',
  {
    // Not on first use as the others, since CGI would pay for one more file at each request.
    serve: async () => serve,
    restart: async () => (await import('./restart.ts')).restart,
    stop: async () => (await import('./stop.ts')).stop,
    status: async () => (await import('./status.ts')).status,
    dev: async () => (await import('./dev.ts')).dev,
    console: async () => (await import('./console.ts')).consoleCommand,
    request: async () => (await import('./request.ts')).request,
    routes: async () => (await import('./routes.ts')).routes,
    new: async () => (await import('./new.ts')).newProject,
    plugins: async () => (await import('./plugins.ts')).plugins,
  },
  async (made) => (await import('../plugin-command.ts')).acceptCommand(made),
);
