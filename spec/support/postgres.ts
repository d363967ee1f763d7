import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { vi } from 'vitest';
import { findProgram, freePort, startProgram } from './programs.ts';

// Debian keeps the server's programs off the PATH.
const DEBIAN = '/usr/lib/postgresql';
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN) : [];

export const initdb = findProgram(...versions.map((v) => `${DEBIAN}/${v}/bin/initdb`), 'initdb');

/** PostgreSQL will not run as root. */
function owner(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

/** A PostgreSQL of the test's own, on loopback, in a temporary folder. */
export async function startPostgres(): Promise<{ url: string; stop(): Promise<void> }> {
  const folder = mkdtempSync(join(tmpdir(), 'callenv-postgres-'));
  const user = owner();
  if (user) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  const setUp = ['-D', folder, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--no-locale', '-N'];
  await promisify(execFile)(initdb ?? 'initdb', setUp, options);
  const port = await freePort();
  const args = ['-D', folder, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'];
  const server = await startProgram(join(dirname(initdb ?? ''), 'postgres'), args, port, options);
  const stop = async () => {
    await server.stop('SIGINT');
    rmSync(folder, { recursive: true, force: true });
  };
  // It listens a little before it lets anyone in.
  await vi.waitUntil(() => server.output().includes('ready to accept'), { timeout: 30_000 });
  return { url: `postgres://test@127.0.0.1:${port}/postgres`, stop };
}
