import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CommandError } from '../command.ts';

const NAMES = ['ts', 'mts', 'js', 'mjs'].map((extension) => `callenv.config.${extension}`);

/** The absolute path of the config: the file given, or the first usual name in the folder given. */
export function findConfig(given = '.'): string {
  const path = resolve(given);
  if (!existsSync(path)) throw new CommandError(`The config file ${path} does not exist`);
  if (!statSync(path).isDirectory()) return path;
  const found = NAMES.map((name) => join(path, name)).find((file) => existsSync(file));
  if (found !== undefined) return found;
  throw new CommandError(
    `No config file in ${path} (write one of ${NAMES.join(', ')}, or give its path)`,
  );
}
