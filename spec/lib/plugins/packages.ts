import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';

type Files = Record<string, string>;

/** The files of a package in `folder`, which gives its name. */
export function packageAt(folder: string, json: object = {}, files: Files = {}): Files {
  const name = folder.replace(/.*node_modules\//, '');
  const manifest = JSON.stringify({ name, version: '1.0.0', type: 'module', ...json });
  const all = Object.entries({ 'package.json': manifest, ...files });
  return Object.fromEntries(all.map(([path, content]) => [join(folder, path), content]));
}

export function dependingOn(...names: string[]) {
  return { dependencies: Object.fromEntries(names.map((name) => [name, '*'])) };
}

/** The project's own package.json. */
export function manifestOf(json: object): Files {
  return packageAt('.', { name: 'site', ...json });
}

/** A plugin that provides one name, with `source` as its module. */
export function pluginAt(folder: string, name: string, source: string, json: object = {}): Files {
  const callenv = { provides: { [name]: './main.js' } };
  return packageAt(folder, { callenv, ...json }, { 'main.js': source });
}

export function link(root: string, path: string, target: string): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  symlinkSync(join(root, target), join(root, path));
}
