// What a CGI request costs, as a multiple of starting Node for an empty script.
// Usage: npm run build && node bench/micro/cgi-start.mjs [ROUNDS] [PACKAGE_FOLDER]
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const [rounds = '60', checkout = fileURLToPath(new URL('../..', import.meta.url))] =
  process.argv.slice(2);
const GOAL = 2;
const IMPORT_CGI = `import { cgi } from 'callenv/adapters/cgi';`;
const IMPORT_TEXT = `import { text } from 'callenv';`;

const FILES = {
  'empty.mjs': '',
  'bare.mjs': `${IMPORT_CGI} await cgi.serve(() => [200, { 'content-type': 'text/plain' }, 'Hello']);`,
  'text.mjs': `${IMPORT_CGI} ${IMPORT_TEXT} await cgi.serve(() => text('Hello'));`,
  'callenv.config.mjs': `${IMPORT_TEXT} export default () => text('Hello');`,
};
const CASES = [
  { name: 'empty script', args: ['empty.mjs'], empty: true },
  { name: 'script with callenv/adapters/cgi', args: ['bare.mjs'], goal: GOAL },
  { name: 'script with text from callenv too', args: ['text.mjs'], goal: GOAL },
  {
    name: 'callenv serve -s cgi',
    args: ['node_modules/callenv/dist/cli/bin.js', 'serve', '-s', 'cgi'],
  },
];
const env = {
  GATEWAY_INTERFACE: 'CGI/1.1',
  REQUEST_METHOD: 'GET',
  REQUEST_URI: '/',
  SCRIPT_NAME: '',
  PATH_INFO: '/',
  SERVER_PROTOCOL: 'HTTP/1.1',
  REMOTE_ADDR: '127.0.0.1',
  HTTP_HOST: 'localhost',
};

function time({ name, args, empty }, cwd) {
  const started = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, env });
  const took = performance.now() - started;
  const answered = /^Status: 200 OK\r\n.*\r\n\r\nHello$/s.test(stdout);
  if (status !== 0 || !(empty || answered)) throw new Error(`${name} failed: ${stdout}${stderr}`);
  return took;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const folder = mkdtempSync(join(tmpdir(), 'callenv-cgi-start-'));
try {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(resolve(checkout), join(folder, 'node_modules/callenv'));
  for (const [name, code] of Object.entries(FILES)) writeFileSync(join(folder, name), code);
  // The cases take turns, so that a busy moment falls on all alike.
  const runs = Array.from({ length: Number(rounds) }, () =>
    CASES.map((each) => time(each, folder)),
  );
  for (const [index, { name, goal }] of CASES.entries()) {
    const took = median(runs.map((run) => run[index]));
    const ratio = median(runs.map((run) => run[index] / run[0]));
    const missed = ratio > goal ? `  (the goal is ${goal}×)` : '';
    console.log(
      `${name.padEnd(36)}${took.toFixed(1).padStart(7)} ms  ${ratio.toFixed(2)}×${missed}`,
    );
    if (missed) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
