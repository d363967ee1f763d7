import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { checkOverrides, type PluginOverrides } from '../../lib/plugins/options.ts';
import { projectOf } from '../../lib/plugins/packages.ts';
import { CommandError } from '../command.ts';
import { evaluate } from './evaluate.ts';
import { findConfig } from './find.ts';

const MAY_EXPORT_PLUGINS = /(?<!callenv\/)\bplugins\b|export\s*\*/;

/** What the config at `given`, or else the project's, exports as `plugins`. It needs no app. */
export async function loadOverrides(given: string): Promise<PluginOverrides> {
  const path = configAt(given) ?? configAt(projectOf(resolve(given))?.folder);
  // A config may want secrets or a database, so one that cannot have this export is not run.
  if (path === undefined || !MAY_EXPORT_PLUGINS.test(readFileSync(path, 'utf8'))) return {};
  const { plugins } = await evaluate(path);
  try {
    return checkOverrides(plugins);
  } catch (error) {
    throw new CommandError(`${path}: ${(error as Error).message}`);
  }
}

function configAt(place: string | undefined): string | undefined {
  try {
    return place && findConfig(place);
  } catch {
    return undefined;
  }
}
