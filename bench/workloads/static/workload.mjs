import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { browserHeaders, token } from '../../harness/browser.mjs';
import { scratchFolder } from '../../harness/scratch.mjs';

export const title = 'static files of 10 KB';
export const servers = ['callenv-builtin', 'fastify', 'hono'];
export const env = { FOLDER: scratchFolder('public') };

const BYTES = 10 * 1024;
const MODIFIED = new Date('2024-01-01T00:00:00Z');
const KINDS = [
  ['styles', 'css', 'text/css'],
  ['scripts', 'js', /^(text|application)\/javascript$/],
  ['images/icons', 'png', 'image/png'],
];

const files = Array.from({ length: 32 }, (_, n) => {
  const [folder, extension, type] = KINDS[n % KINDS.length];
  const path = `/assets/${folder}/part${n}.${extension}`;
  const content = ''.padEnd(BYTES, `${token(n, 40)}\n`);
  const place = join(env.FOLDER, path);
  mkdirSync(dirname(place), { recursive: true });
  writeFileSync(place, content);
  utimesSync(place, MODIFIED, MODIFIED);
  return { path, type, content };
});

export const requests = Array.from({ length: 480 }, (_, n) => {
  const file = files[n % files.length];
  const path = file.path + (n % 7 === 0 ? `?v=${token(n, 8)}` : '');
  return { method: 'GET', path, headers: browserHeaders(n), file };
});

export const expected = ({ file }) => ({
  status: 200,
  headers: { 'content-type': file.type, 'last-modified': MODIFIED.toUTCString() },
  body: file.content,
});

/** Hono sends none of these. Its etag middleware would hash each reply, so it is spared that. */
export const optionalHeaders = ['accept-ranges', 'cache-control', 'etag'];

export const refusals = [{ ...requests[0], path: '/assets/missing.css', status: 404 }];
