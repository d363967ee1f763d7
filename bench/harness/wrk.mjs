import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HOST, toBytes } from './client.mjs';
import { spawnPinned } from './pinned.mjs';
import { scratchFolder } from './scratch.mjs';

const script = fileURLToPath(new URL('wrk.lua', import.meta.url));

/** Writes requests as wrk.lua reads them, and gives the file's path. */
export function saveRequests(name, requests) {
  const file = join(scratchFolder('requests'), name);
  const records = requests
    .map(toBytes)
    .flatMap((bytes) => [Buffer.from(`${bytes.length}\n`), bytes]);
  writeFileSync(file, Buffer.concat(records));
  return file;
}

/**
 * Puts a server under load, and throws on any socket error or status from 400 up. With `readStatus`
 * it throws on any that is not 2xx, at a cost to the client. Times are in seconds.
 */
export async function runWrk({ port, file, connections, seconds, core, readStatus }) {
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '10s', '-s', script];
  const scriptArgs = readStatus ? [file, 'read-status'] : [file];
  const wrk = spawnPinned(core, ['wrk', ...flags, `http://${HOST}:${port}`, '--', ...scriptArgs]);
  await wrk.closed;
  const line = /^\{.*\}$/m.exec(wrk.output());
  if (line === null) throw new Error(`wrk failed: ${wrk.output()}`);
  const { statuses, sockets, ...result } = JSON.parse(line[0]);
  if (statuses > 0 || sockets > 0 || result.count === 0) {
    throw new Error(`${result.count} replies, ${statuses} not 2xx, and ${sockets} socket errors`);
  }
  return result;
}
