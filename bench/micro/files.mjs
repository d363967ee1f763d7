// What finding and reading a 10 KB file costs by each route that staticFiles could take, and by the one it does.
// Usage: npm run build && node bench/micro/files.mjs
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { staticFiles } from '../../dist/middleware/index.js';

const root = fs.mkdtempSync(join(tmpdir(), 'callenv-files-'));
const [present, absent] = [join(root, 'a.css'), join(root, 'users/7')];
const below = { call: () => [404, {}, ''] };
const call = (app, path) => app.call({ REQUEST_METHOD: 'GET', SCRIPT_NAME: '', PATH_INFO: path });

/** Microseconds of processor time a call, on all threads, with 32 calls under way at once. */
async function cost(work) {
  const rounds = [];
  for (let round = 0; round < 7; round++) {
    const before = process.cpuUsage();
    for (let batch = 0; batch < 100; batch++) await Promise.all(Array.from({ length: 32 }, work));
    const { user, system } = process.cpuUsage(before);
    rounds.push((user + system) / 3200);
  }
  return rounds.sort((a, b) => a - b)[3];
}

try {
  fs.writeFileSync(present, 'a'.repeat(10_000));
  // A file is held in memory only once it has been left alone for a moment.
  await delay(2100);
  const app = staticFiles({ root })(below);
  const prefixed = staticFiles({ root, prefix: '/assets' })(below);
  const choices = {
    'hit: stat and read in the thread pool': () =>
      fs.promises.stat(present).then(() => fs.promises.readFile(present)),
    'hit: stat alone in the thread pool': () => fs.promises.stat(present),
    'hit: stat and read, synchronous': () => fs.statSync(present) && fs.readFileSync(present),
    'hit: staticFiles': () => call(app, '/a.css'),
    'miss: stat in the thread pool': () => fs.promises.stat(absent).catch(() => {}),
    'miss: staticFiles': () => call(app, '/users/7'),
    'miss: staticFiles with a prefix': () => call(prefixed, '/users/7'),
  };
  if (call(app, '/a.css')[2].length !== 10_000) throw new Error('The file was not served');
  for (const [name, work] of Object.entries(choices)) {
    console.log(`${name.padEnd(40)}${(await cost(work)).toFixed(1).padStart(7)} µs`);
  }
} finally {
  fs.rmSync(root, { recursive: true });
}
