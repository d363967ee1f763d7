// Uploads one large file to each adapter, and reports how far the server's memory grew.
// Usage: npm run build && node bench/micro/upload-memory.mjs [MiB, default 1024]
import { fork } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { json as readJson } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';

const MIB = 1024 ** 2;
const ALLOWED_MIB = 64;

if (process.send) await serve(process.argv[2]);
else await compare(Number(process.argv[2] ?? 1024));

async function serve(name) {
  const { HttpRequest, json } = await import('../../dist/index.js');
  const adapters = await import('../../dist/adapters/index.js');
  const app = async (env) => {
    const started = performance.now();
    const { file } = await new HttpRequest(env).form();
    const seconds = (performance.now() - started) / 1000;
    // The system's own high-water mark, which misses no peak between samples.
    const grew = process.resourceUsage().maxRSS * 1024 - idle;
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(file.path)) hash.update(chunk);
    return json({ grew, seconds, checksum: hash.digest('hex') });
  };
  const server = await adapters[name].serve(app, { port: 0 });
  const idle = process.memoryUsage.rss();
  process.once('disconnect', () => server.stop());
  process.send(server.url);
}

async function compare(mebibytes) {
  if (!Number.isInteger(mebibytes) || mebibytes < 1) throw new Error('Give the size in whole MiB');
  const { bavail, bsize } = await statfs(tmpdir());
  if (bavail * bsize < 2 * mebibytes * MIB) {
    throw new Error(`${tmpdir()} has too little room (set TMPDIR, or give a smaller size)`);
  }
  for (const name of ['builtin', 'node']) {
    const server = fork(new URL(import.meta.url), [name]);
    try {
      const [url] = await once(server, 'message');
      const { grew, seconds, intact } = await upload(url, mebibytes);
      const memory = `grew ${(grew / MIB).toFixed(1)} MiB of ${ALLOWED_MIB} allowed`;
      const checksum = `checksum ${intact ? 'right' : 'WRONG'}`;
      console.log(`${name}: ${mebibytes} MiB in ${seconds.toFixed(1)} s, ${memory}, ${checksum}`);
      if (!intact || grew > ALLOWED_MIB * MIB) process.exitCode = 1;
    } finally {
      server.disconnect();
      await once(server, 'exit');
    }
  }
}

async function upload(url, mebibytes) {
  const boundary = randomBytes(16).toString('hex');
  const hash = createHash('sha256');
  const opening = `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n`;
  const closing = `\r\n--${boundary}--\r\n`;
  function* body() {
    yield opening;
    const noise = randomBytes(MIB + mebibytes);
    // Each block differs, so that a lost, repeated or swapped one changes the checksum.
    for (let index = 0; index < mebibytes; index++) {
      const block = noise.subarray(index, index + MIB);
      hash.update(block);
      yield block;
    }
    yield closing;
  }
  const headers = {
    'content-type': `multipart/form-data; boundary=${boundary}`,
    'content-length': opening.length + mebibytes * MIB + closing.length,
  };
  const sending = request(url, { method: 'POST', headers });
  const [[response]] = await Promise.all([once(sending, 'response'), pipeline(body, sending)]);
  if (response.statusCode !== 200) throw new Error(`The server answered ${response.statusCode}`);
  const { checksum, ...measured } = await readJson(response);
  return { ...measured, intact: checksum === hash.digest('hex') };
}
