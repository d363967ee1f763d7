import { createReadStream } from 'node:fs';
import { appendHeader, HttpResponse, mapReply, stack, text } from 'callenv';
import { lint } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';
import { countedBody } from '../../support/bodies.ts';

const mark = (name: string) => (app) => (env) =>
  mapReply(app.call(env), (reply) => appendHeader(reply, 'x-through', name));
const show = (name: string) => (env) => text(`${name} ${env.SCRIPT_NAME}|${env.PATH_INFO}`);

async function visit(app, path: string) {
  const response = await mockClient(app).get(path);
  return [response.text(), response.headers['x-through']];
}

test('runs middleware outermost first, and only around what follows it', async () => {
  const app = stack().use(mark('a')).map('/x', show('x')).use(mark('b')).run(show('rest'));
  expect(await visit(app, '/x/1')).toEqual(['x /x|/1', 'a']);
  expect(await visit(app, '/xy')).toEqual(['rest |/xy', 'b, a']);
});

test('gives the longest prefix the request, even below later middleware', async () => {
  const app = stack().map('/a', show('short')).use(mark('guard')).map('/a/b', show('long'));
  expect(await visit(app, '/a/b/c')).toEqual(['long /a/b|/c', 'guard']);
  expect(await visit(app, '/a/c')).toEqual(['short /a|/c', undefined]);
});

test('nests to any depth, and answers 404 without run', async () => {
  let app = stack().run(show('core'));
  for (let depth = 0; depth < 50; depth++) app = stack().map('/n', app);
  expect(await visit(app, '/n'.repeat(51))).toEqual([`core ${'/n'.repeat(50)}|/n`, undefined]);
  expect((await mockClient(app).get('/n/other')).status).toBe(404);
});

test('builds each middleware once, and keeps a synchronous app synchronous', () => {
  let built = 0;
  const counted = (app) => ++built && app;
  const app = stack().use(counted).use(mark('a')).map('/x', show('x')).run(show('rest'));
  const env = { SCRIPT_NAME: '', PATH_INFO: '/x' };
  expect([app.call(env)[2], app.call(env)[2], built]).toEqual(['x /x|', 'x /x|', 1]);
});

test('folds the header names of an endpoint, and loses no cookie', async () => {
  const endpoint = async () => [
    200,
    { 'Content-Type': 'a/b', 'Set-Cookie': 'a=1', 'set-cookie': 'b=2' },
    '',
  ];
  for (const app of [stack().run(endpoint), stack().map('/', endpoint)]) {
    const { headers } = await mockClient(app).get('/');
    expect(headers).toMatchObject({ 'content-type': 'a/b', 'set-cookie': ['a=1', 'b=2'] });
  }
});

test('can be the base of several stacks', async () => {
  const base = stack().use(mark('base'));
  const guarded = base.use(mark('guard'));
  const open = base.run(show('open'));
  expect(await visit(guarded.run(show('shut')), '/')).toEqual(['shut |/', 'guard, base']);
  expect(await visit(open, '/')).toEqual(['open |/', 'base']);
});

test('serves nothing when the result of use() was dropped', async () => {
  const base = stack();
  base.use(mark('guard'));
  await expect(visit(base.use(mark('a')).run(show('open')), '/')).rejects.toThrow('was dropped');
});

test('releases the body when a change of the reply throws', async () => {
  const body = countedBody('a');
  const failing = () => Promise.reject(new Error('no'));
  await expect(mapReply(text(body), failing)).rejects.toThrow('no');
  await expect.poll(() => body.releases).toBe(1);
});

test('a stream that fails while middleware waits gives an error, not a crash', async () => {
  const stream = createReadStream('no such file');
  const closed = new Promise((resolve) => stream.once('close', resolve));
  const wait = (app) => async (env) => {
    const reply = await app.call(env);
    await closed;
    return reply;
  };
  await expect(
    visit(
      stack()
        .use(wait)
        .run(() => text(stream)),
      '/',
    ),
  ).rejects.toThrow('ENOENT');
});

test.each([
  [() => stack().use(undefined), 'use() needs a middleware'],
  [() => stack().use(lint).run(show('')), 'lint'],
  [
    () =>
      stack()
        .use((_request, _response, _next) => {})
        .run(show('')),
    '(req, res, next)',
  ],
  [
    () =>
      stack()
        .use(() => {})
        .run(show('')),
    'A middleware must return an app',
  ],
  [() => stack().run({}), 'run() needs an app'],
  [() => stack().run(lint()), 'lint() is middleware'],
  [() => stack().run(class Site {}), 'pass new Site()'],
  [() => stack().map('api', show('')), 'A prefix looks like /api'],
  [() => stack().map('/api/*', show('')), 'no query or wildcard'],
  [() => stack().map('/a', show('')).map('/a/', show('')), 'mapped twice'],
  [() => stack().map('/a', show(''), { hots: 'a.test' }), 'but got the key hots'],
  [() => stack().map('/u/:id', show('')), 'A prefix has no parameters'],
  [() => stack(lint()), 'write stack().use(middleware)'],
  [() => stack().use(mark('a'), lint()), 'use() has no use for a function'],
  [() => stack().map('/a', show(''), {}, lint()), 'map() has no use for a function'],
  [() => stack().run(show(''), lint()), 'run() has no use for a function'],
  [
    () =>
      stack()
        .run(() => new HttpResponse())
        .call({}),
    '(return its finish())',
  ],
  [
    () =>
      stack()
        .run(() => new Response())
        .call({}),
    '(wrap the handler in fromFetch())',
  ],
  [
    () =>
      stack()
        .run(() => 'hello')
        .call({}),
    'must return [status, headers, body], but got a string',
  ],
])('names a mistake: %$', (build, message) => {
  expect(build).toThrow(message);
});
