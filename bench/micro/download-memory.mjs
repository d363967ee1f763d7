// Sends one large file to a slow client from each adapter, and reports how far the server's memory grew.
// Usage: npm run build && node bench/micro/download-memory.mjs [MiB, default 1024]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, truncate, writeFile } from 'node:fs/promises';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';

const MIB = 1024 ** 2;
const ALLOWED_MIB = 32;
/** The client reads nothing at first, and then rests after each MiB. */
const STALL_MS = 2000;
const REST_MS = 8;

if (process.send) await serve(process.argv[2], process.argv[3]);
else await compare(Number(process.argv[2] ?? 1024));

async function serve(name, root) {
  const { files } = await import('../../dist/index.js');
  const adapter = (await import('../../dist/adapters/index.js'))[name];
  const server = await adapter.serve(files({ root }), { port: 0 });
  const idle = process.memoryUsage.rss();
  // maxRSS is the system's own high-water mark, which misses no peak between samples.
  process.on('message', () => process.send(process.resourceUsage().maxRSS * 1024 - idle));
  process.once('disconnect', () => server.stop());
  process.send(server.url);
}

async function compare(mebibytes) {
  if (!Number.isInteger(mebibytes) || mebibytes < 1) throw new Error('Give the size in whole MiB');
  const root = await mkdtemp(join(tmpdir(), 'callenv-download-'));
  try {
    // Sparse, so it takes no room on disk.
    await writeFile(join(root, 'large'), '');
    await truncate(join(root, 'large'), mebibytes * MIB);
    for (const name of ['builtin', 'node']) await measure(name, root, mebibytes);
  } finally {
    await rm(root, { recursive: true });
  }
}

async function measure(name, root, mebibytes) {
  const server = fork(new URL(import.meta.url), [name, root]);
  try {
    const [url] = await once(server, 'message');
    const received = await download(new URL('/large', url));
    server.send('report');
    const [grew] = await once(server, 'message');
    const memory = `grew ${(grew / MIB).toFixed(1)} MiB of ${ALLOWED_MIB} allowed`;
    console.log(`${name}: ${received / MIB} of ${mebibytes} MiB received, ${memory}`);
    if (received !== mebibytes * MIB || grew > ALLOWED_MIB * MIB) process.exitCode = 1;
  } finally {
    server.disconnect();
    await once(server, 'exit');
  }
}

async function download(url) {
  const [response] = await once(get(url, { agent: false }), 'response');
  await delay(STALL_MS);
  let received = 0;
  for await (const chunk of response) {
    received += chunk.length;
    if (received % MIB < chunk.length) await delay(REST_MS);
  }
  return received;
}
