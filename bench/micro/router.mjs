// Route lookup, in one process: against peers, at ten times the routes, and on ten times the path.
// Run `npm run build && node bench/micro/router.mjs`. It fails if time grows where it must not.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { fill } from '../../build/lib/apps/router/pattern/fill.js';
import { Pattern } from '../../build/lib/apps/router/pattern/pattern.js';
import { paramsOf, RouteTable } from '../../build/lib/apps/router/route-table.js';
import { installPeers } from '../harness/setup.mjs';

installPeers();
const findMyWay = createRequire(import.meta.resolve('fastify'))('find-my-way');
const { Hono } = await import('hono');

/** One for each route of the larger table. Short passes are seldom interrupted on a busy machine. */
const REQUESTS = 2000;
const PASSES = 4;
const ROUNDS = 21;
const WORDS = ['users', 'posts', 'orders', 'teams', 'files', 'issues', 'albums', 'events'];
const noun = (n) => `${WORDS[n % WORDS.length]}${n}`;

/** A route with `#` for its noun: as we, find-my-way and Hono write it, and a path that it takes. */
const KINDS = {
  fixed: ['/api/#/list', '/api/#/list', '/api/#/list', '/api/#/list'],
  params: [
    '/api/#/:id/notes/:note',
    '/api/#/:id/notes/:note',
    '/api/#/:id/notes/:note',
    '/api/#/4711/notes/first',
  ],
  'param first': ['/:org/#/:id', '/:org/#/:id', '/:org/#/:id', '/acme/#/4711'],
  regex: ['/:id(\\d+)/#', '/:id(^\\d+$)/#', '/:id{\\d+}/#', '/4711/#'],
  optional: ['/api/#/:id?', '/api/#/:id?', '/api/#/:id?', '/api/#/4711'],
  wildcard: ['/#/*', '/#/*', '/#/*', '/#/css/site.css'],
  format: ['/#/:id(\\d+){.:format}?', null, null, '/#/4711.json'],
  'optional first': ['{/:lang(en|fr)}?/#/:rest+', null, null, '/fr/#/a/b'],
  'rest first': ['/:rest+/#', null, null, '/a/b/#'],
};

/** Each makes a function from a path to its route's number and its decoded params. */
const ROUTERS = {
  callenv(patterns) {
    const table = new RouteTable();
    for (const [target, pattern] of patterns.entries())
      table.add({ method: 'GET', pattern, target });
    return (path) => {
      const found = table.find('GET', path);
      kept = paramsOf(found);
      return found.target;
    };
  },
  'find-my-way'(patterns) {
    const router = findMyWay();
    for (const [n, pattern] of patterns.entries()) router.on('GET', pattern, () => {}, { n });
    return (path) => {
      const { store, params } = router.find('GET', path);
      kept = params;
      return store.n;
    };
  },
  hono(patterns) {
    const { router } = new Hono();
    for (const [n, pattern] of patterns.entries()) router.add('GET', pattern, n);
    return (path) => {
      // Hono leaves it to `c.req.param()` to gather the params, as is done here.
      const [[[n, places]], values] = router.match('GET', path);
      kept = {};
      for (const name in places) {
        const value = values ? values[places[name]] : places[name];
        kept[name] = value.includes('%') ? decodeURIComponent(value) : value;
      }
      return n;
    };
  },
};
let kept;

/** Nanoseconds a lookup: the best of several passes. */
function time({ lookUp, paths }) {
  let best = Number.POSITIVE_INFINITY;
  for (let pass = 0; pass < PASSES; pass++) {
    // A server's paths are new strings, whose hashes nobody has yet worked out.
    const fresh = paths.map((path) => Buffer.from(path).toString('latin1'));
    const started = performance.now();
    for (const path of fresh) lookUp(path);
    best = Math.min(best, ((performance.now() - started) * 1e6) / paths.length);
  }
  return best;
}

/** The first task's time, and the others' as ratios to it: medians, as a machine's speed drifts. */
function compare(tasks) {
  const rounds = Array.from({ length: ROUNDS }, () => {
    const [first, ...others] = tasks.map(time);
    return [first, ...others.map((other) => other / first)];
  });
  return tasks.map((_, n) => rounds.map((row) => row[n]).sort((a, b) => a - b)[ROUNDS >> 1]);
}

function task(router, pattern, path, count) {
  const lookUp = router(Array.from({ length: count }, (_, n) => pattern.replace('#', noun(n))));
  const wanted = Array.from({ length: REQUESTS }, (_, n) => (n * 7919) % count);
  const paths = wanted.map((n) => path.replace('#', noun(n)));
  assert.deepEqual(paths.map(lookUp), wanted);
  return { lookUp, paths };
}

const failures = [];
const round = (value) => Number(value.toFixed(2));
const lookups = {};
for (const [kind, [ours, fastify, hono, path]] of Object.entries(KINDS)) {
  const [few, many, ...peers] = compare([
    task(ROUTERS.callenv, ours, path, 200),
    task(ROUTERS.callenv, ours, path, 2000),
    ...(fastify
      ? [task(ROUTERS['find-my-way'], fastify, path, 200), task(ROUTERS.hono, hono, path, 200)]
      : []),
  ]);
  lookups[kind] = { 'ns, 200 routes': Math.round(few), '2,000 ÷ 200': round(many) };
  if (fastify) {
    lookups[kind]['find-my-way ÷ callenv'] = round(peers[0]);
    lookups[kind]['hono ÷ callenv'] = round(peers[1]);
  }
  if (many > 2) failures.push(`${kind}: 2,000 routes take over twice the time of 200`);
}
console.table(lookups);

// The same link twice: a pattern with an expression has to be run through its matcher.
const [plainLink, checkedLink] = compare(
  ['/users/:id', '/users/:id(\\w+)'].map((text) => {
    const pattern = new Pattern(text);
    const paths = Array.from({ length: REQUESTS }, (_, n) => noun(n));
    return { lookUp: (id) => fill(pattern, { id }), paths };
  }),
);
console.table({ link: { ns: Math.round(plainLink), 'checked ÷ plain': round(checkedLink) } });

const misses = {};
for (const pattern of ['/:a-:b.:c', '/:a-:b-:c-:d.:e', '/*-*-*x*', '/:a((?:\\W+)+)z:b']) {
  const table = new RouteTable();
  table.add({ pattern, target: 0 });
  const lookUp = (path) => assert.equal(table.find('GET', path), undefined);
  const [short, growth] = compare(
    [1600, 16_000].map((n) => ({ lookUp, paths: [`/${'-'.repeat(n)}`] })),
  );
  misses[pattern] = {
    'µs, 16,000 characters': Math.round((short * growth) / 1000),
    '÷ 1,600': round(growth),
  };
  // Linear is 10 and quadratic 100.
  if (growth > 30) failures.push(`${pattern}: time grows faster than the path`);
}
console.table(misses);
assert.deepEqual(failures, []);
