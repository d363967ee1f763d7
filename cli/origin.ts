import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { packageRoot } from './manifest.ts';

/** The tarball or git URL that npm installed this copy from. A registry's copy has none. */
export function installedFrom(): string | undefined {
  const project = fileURLToPath(new URL('../..', packageRoot));
  const lock = resolve(project, 'node_modules/.package-lock.json');
  if (!existsSync(lock)) return undefined;
  const { packages } = JSON.parse(readFileSync(lock, 'utf8'));
  const source: string = packages?.['node_modules/callenv']?.resolved ?? '';
  if (source.startsWith('file:')) return resolve(project, source.slice('file:'.length));
  return source.startsWith('git') ? source : undefined;
}
