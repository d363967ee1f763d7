// Compiles the source into dist/, from scratch so that a deleted file leaves nothing behind.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], {
  stdio: 'inherit',
});
if (status !== 0) process.exit(status ?? 1);
cpSync('cli/templates', 'dist/cli/templates', { recursive: true });
chmodSync('dist/cli/bin.js', 0o755);
