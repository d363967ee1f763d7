// How the time to type-check an app grows with its routes, against the built declarations.
// Run `npm run build && node bench/micro/router-types.mjs`. It fails at three times the time.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const local = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Every pattern and every param's name differs, so that the compiler can reuse no answer. */
const ROUTES = [
  (n) => `.get('/api/users${n}/:id${n}', (env) => json(env.params.id${n}.length))`,
  (n) => `.post('/api/teams${n}/:team/notes/:id${n}', async (env) => json(env.params.team.length))`,
  (n) => `.get('/posts${n}/:id${n}(\\\\d+){.:format}?', (env) => json(env.params.format?.length))`,
  (n) =>
    `.put('/files${n}/:rest${n}+', { use: auth }, (env) => json(env.user + env.params.rest${n}))`,
  (n) =>
    `.get('/list${n}/:page${n}?', { name: 'list${n}', defaults: { page${n}: '1' } }, (env) => json(env.params.page${n}.length))`,
];

function writeApp(folder, count) {
  const source = [
    `import { json, type Middleware, Router } from 'callenv';`,
    'declare const auth: Middleware<{ user: string }>;',
    'export default new Router()',
    ...Array.from({ length: count }, (_, n) => ROUTES[n % ROUTES.length](n)),
    '// @ts-expect-error: the params are still checked at the end of the chain',
    `.get('/last/:id', (env) => json(env.params.other));`,
  ];
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'nodenext',
    lib: ['es2023'],
    types: ['node'],
    typeRoots: [local('node_modules/@types')],
    paths: { callenv: [local('dist/index.d.ts')] },
  };
  writeFileSync(join(folder, `${count}.mts`), source.join('\n'));
  const project = join(folder, `${count}.json`);
  writeFileSync(project, JSON.stringify({ compilerOptions, files: [`${count}.mts`] }));
  return project;
}

function check(project) {
  const started = performance.now();
  const tsc = [local('node_modules/typescript/bin/tsc'), '-p', project];
  const { status, stdout } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  assert.equal(status, 0, stdout);
  return performance.now() - started;
}

const folder = mkdtempSync(join(tmpdir(), 'callenv-routes-'));
try {
  const projects = [5, 500].map((count) => writeApp(folder, count));
  const rounds = Array.from({ length: 5 }, () => projects.map(check));
  const [few, many] = projects.map((_, index) => Math.min(...rounds.map((times) => times[index])));
  const ratio = (many / few).toFixed(2);
  console.log(`5 routes: ${few.toFixed(0)} ms; 500 routes: ${many.toFixed(0)} ms; ratio ${ratio}`);
  assert.ok(many < 3 * few, '500 routes take three times the time of 5, or more');
} finally {
  rmSync(folder, { recursive: true });
}
