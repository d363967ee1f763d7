import cluster from 'node:cluster';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UsageError } from '../command.ts';
import { findConfig } from '../config/find.ts';
import { announce } from '../serving.ts';
import { supervise } from '../workers/supervise.ts';
import { log } from '../workers/supervisor.ts';
import { type DevFlags, DOORS_VARIABLE } from './messages.ts';
import { Reloader } from './reloader.ts';
import { Watchlist } from './watchlist.ts';

const LOCAL = /^unix:|\/\/(?:localhost|127\.[\d.]+|\[::1\])(?::|$)/;

/** Makes this process the supervisor of `callenv dev`. */
export async function develop(flags: Partial<DevFlags>, config?: string): Promise<void> {
  const { watch = [] } = flags;
  const missing = watch.find((path) => !existsSync(path));
  if (missing !== undefined) throw new UsageError(`--watch ${missing} does not exist`);
  const reloader = new Reloader(new Watchlist(findConfig(config), watch));
  process.env[DOORS_VARIABLE] = privateFolder();
  cluster.on('fork', (worker) => reloader.attend(worker));
  const announced = new Set<string>();
  let started = false;
  cluster.on('message', (_, message) => {
    if (message?.callenv !== 'ready') return;
    const { urls, adapter } = message.readiness;
    for (const url of urls) {
      if (announced.has(url)) continue;
      announced.add(url);
      // An edit has moved the server. The first addresses are the supervisor's to announce.
      if (started) announce(url, adapter);
      if (!LOCAL.test(url)) log(`Warning: error pages show your source to all who reach ${url}`);
    }
  });
  const entry = new URL('./entry.js', import.meta.url);
  // A terminal that closes would else end the process with no 'exit', and leave its files behind.
  process.on('SIGHUP', () => process.kill(process.pid, 'SIGTERM'));
  reloader.drive(await supervise({ flags, config, entry }));
  started = true;
}

/** A door takes env on trust, so only this user may reach one. */
function privateFolder(): string {
  // The path of a socket has room for about 100 bytes.
  const folder = mkdtempSync(join(tmpdir().length > 70 ? '/tmp' : tmpdir(), 'callenv-dev-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
