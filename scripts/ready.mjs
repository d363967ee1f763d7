// Makes a checkout runnable: installs the dependencies if any is missing, then builds.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const names = Object.keys({ ...dependencies, ...devDependencies });

if (names.every((name) => existsSync(`node_modules/${name}/package.json`))) {
  await import('./build.mjs');
} else {
  // `npm ci` ends by running the `prepare` script, which builds.
  const { status } = spawnSync('npm ci --include=dev', { stdio: 'inherit', shell: true });
  process.exitCode = status ?? 1;
}
