import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { spawnPinned } from './pinned.mjs';
import { HOST } from './servers.mjs';

const script = fileURLToPath(new URL('wrk.lua', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'callenv-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

/**
 * Puts a server under load, and throws on any socket error or status from 400 up. With `readStatus`
 * it throws on any that is not 2xx, at a cost to the client. Times are in seconds.
 */
export async function runWrk({ port, requests, connections, seconds, core, readStatus }) {
  const file = join(folder, 'requests');
  writeFileSync(file, Buffer.concat(requests.flatMap(toRecord)));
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

function toRecord({ method, path, headers, body }) {
  const length = body === undefined ? {} : { 'Content-Length': Buffer.byteLength(body) };
  const lines = Object.entries({ ...headers, ...length }).map((field) => `${field.join(': ')}\r\n`);
  const head = Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n`, 'latin1');
  const bytes = Buffer.concat([head, Buffer.from(body ?? '')]);
  return [Buffer.from(`${bytes.length}\n`), bytes];
}
