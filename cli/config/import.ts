import { readFileSync, realpathSync } from 'node:fs';
import { createRequire, register } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { manifest, packageRoot } from '../manifest.ts';
import { findNearest } from './find.ts';

export type Exports = Record<string, unknown>;

/** Imports a user's module, so that `callenv` there is the copy that this command belongs to. */
export function importConfig(path: string): Promise<Exports> {
  // Node resolves a module's imports from its real place, and so must we.
  const file = realpathSync(path);
  // Hooks cost a thread, so a project that has installed this very copy goes without.
  if (!findsThisCopy(file)) register('./resolve-hook.js', import.meta.url);
  return needsJiti(file) ? importWithJiti(file) : import(pathToFileURL(file).href);
}

function findsThisCopy(file: string): boolean {
  try {
    const found = createRequire(file).resolve('callenv/package.json');
    // NODE_PATH and the like serve `require` alone.
    const global = process.env.NODE_PATH && !findNearest('node_modules/callenv', file);
    return !global && found === fileURLToPath(new URL('package.json', packageRoot));
  } catch {
    return false;
  }
}

function needsJiti(file: string): boolean {
  if (!file.endsWith('.js')) return /\.[cm]?ts$/.test(file);
  // `npm init` writes "type": "commonjs", under which Node refuses `import` in a .js file.
  const project = findNearest('package.json', file);
  return project !== undefined && /"type"\s*:\s*"commonjs"/.test(readFileSync(project, 'utf8'));
}

async function importWithJiti(file: string): Promise<Exports> {
  const { createJiti } = await import('jiti');
  const modules = findNearest('node_modules', file);
  const jiti = createJiti(file, {
    alias: frameworkFiles(),
    // Interop puts every import behind a Proxy, which each call of an imported function then pays.
    interopDefault: false,
    // From require's cache, a CommonJS package would come without its default export the second
    // time. The config's own modules still load once, and Node caches the rest.
    moduleCache: false,
    // jiti's fallback is a folder in /tmp, where another user could plant code.
    fsCache: modules === undefined ? false : join(modules, '.cache', 'jiti'),
  });
  return jiti.import(file);
}

/** Each public import name with its file. */
function frameworkFiles(): Record<string, string> {
  return Object.fromEntries(
    Object.entries(manifest().exports).map(([name, target]) => [
      `callenv${name.slice(1)}`,
      fileURLToPath(new URL(target, packageRoot)),
    ]),
  );
}
