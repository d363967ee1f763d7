import cluster from 'node:cluster';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UsageError } from '../command.ts';
import { findConfig } from '../config/find.ts';
import { log } from '../report.ts';
import { announce } from '../serving.ts';
import type { FromWorker } from '../workers/messages.ts';
import { supervise } from '../workers/supervise.ts';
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
  let started = false;
  // The first addresses are the supervisor's to announce. A later one means that an edit moved it.
  onNewAddress((url, adapter) => {
    if (started) announce(url, adapter);
    if (!LOCAL.test(url)) log(`Warning: error pages show your source to all who reach ${url}`);
  });
  const entry = new URL('./entry.js', import.meta.url);
  // A terminal that closes would else end the process with no 'exit', and leave its files behind.
  process.on('SIGHUP', () => process.kill(process.pid, 'SIGTERM'));
  reloader.drive(await supervise({ flags, config, entry }, () => reloader.restart()));
  started = true;
}

function onNewAddress(listener: (url: string, adapter: string) => void): void {
  const seen = new Set<string>();
  cluster.on('message', (_, message: FromWorker | null) => {
    if (message?.callenv !== 'ready') return;
    const { urls, adapter } = message.readiness;
    for (const url of urls) {
      if (!seen.has(url)) listener(url, adapter);
      seen.add(url);
    }
  });
}

/** A door (see door.ts) takes env on trust, so only this user may reach one. */
function privateFolder(): string {
  // The path of a socket has room for about 100 bytes.
  const folder = mkdtempSync(join(tmpdir().length > 70 ? '/tmp' : tmpdir(), 'callenv-dev-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
