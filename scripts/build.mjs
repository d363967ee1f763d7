// Compiles the source into build/, one module a file, and makes the package's dist/ from that.
// Both are made from scratch, so that a deleted file leaves nothing behind.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
for (const folder of ['build', 'dist']) rmSync(folder, { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], {
  stdio: 'inherit',
});
if (status !== 0) process.exit(status ?? 1);

const isDeclaration = (path) => !path.endsWith('.js') && !/^build.cli$/.test(path);
cpSync('build', 'dist', { recursive: true, filter: isDeclaration });
await import('./bundle.mjs');
cpSync('cli/templates', 'dist/cli/templates', { recursive: true });
chmodSync('dist/cli/bin.js', 0o755);
