import { toApp } from '../../lib/compose/app.ts';
import type { App, AppLike } from '../../lib/contract/app.ts';
import { checkOverrides } from '../../lib/plugins/options.ts';
import { CommandError } from '../command.ts';
import { useConfig } from '../project.ts';
import { evaluate } from './evaluate.ts';
import { findConfig } from './find.ts';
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
    useConfig(path, checkOverrides(exports.plugins));
    return {
      app: toApp(exports.default as AppLike, 'The default export'),
      server: checkServerConfig(exports.server),
    };
  } catch (error) {
    throw new CommandError(`${path}: ${(error as Error).message}`);
  }
}
