import { randomBytes } from 'node:crypto';
import { createReadStream, rmSync } from 'node:fs';
import { join } from 'node:path';
import { browserHeaders, token } from '../../harness/browser.mjs';
import { checkAnswer } from '../../harness/check.mjs';
import { withClient } from '../../harness/client.mjs';
import { scratchFolder } from '../../harness/scratch.mjs';

export const title = 'one 256 MiB multipart upload to disk at a time';
export const servers = ['callenv-builtin', 'fastify', 'hono'];
export const unit = 'MiB';
export const env = { FOLDER: scratchFolder('uploads') };

const MIB = 2 ** 20;
const SIZE = 256 * MIB;
// Random bytes, like those of a video, hold everything that a boundary search can trip over.
const block = randomBytes(4 * MIB);
let sent = 0;

function upload(n) {
  const boundary = `----WebKitFormBoundary${token(n, 16)}`;
  const part = `--${boundary}\r\nContent-Disposition: form-data; name=`;
  const head = [
    `${part}"title"\r\n\r\nTake ${n}\r\n`,
    `${part}"video"; filename="take${n}.mp4"\r\nContent-Type: video/mp4\r\n\r\n`,
  ].join('');
  return {
    method: 'POST',
    path: '/videos',
    headers: { ...browserHeaders(n), 'Content-Type': `multipart/form-data; boundary=${boundary}` },
    body: [head, ...Array(SIZE / block.length).fill(block), `\r\n--${boundary}--\r\n`],
  };
}

async function checkFile(path) {
  let size = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: block.length })) {
    if (!chunk.equals(block)) throw new Error(`The stored file differs after byte ${size}`);
    size += chunk.length;
  }
  if (size !== SIZE) throw new Error(`The stored file has ${size} bytes, not ${SIZE}`);
}

/** Times one upload. Checking and removing the file are not timed. */
export async function measure(port) {
  const n = sent++;
  const request = upload(n);
  const path = join(env.FOLDER, `take${n}.mp4`);
  try {
    const started = performance.now();
    const answer = await withClient(port, (ask) => ask(request));
    const elapsed = (performance.now() - started) / 1000;
    checkAnswer(request, answer, {
      status: 201,
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ title: `Take ${n}`, size: SIZE }),
    });
    await checkFile(path);
    return { count: SIZE / MIB, elapsed };
  } finally {
    rmSync(path, { force: true });
  }
}
