import { json, Router, stack, text } from 'callenv';
import { before } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { describe, expect, test } from 'vitest';
import { matchedRoute } from '../../../../lib/exchange/notes.ts';

const say = (words: string) => () => text(words);
const params = (env) => json(env.params);
const where = (env) => text(`${env.SCRIPT_NAME}|${env.PATH_INFO}`);
const ask = async (app, path: string, method = 'GET') => {
  const response = await mockClient(app).request(method, path);
  return response.status === 200 ? response.text() : response.status;
};
const allow = async (app, method: string, path: string) => {
  const { status, headers } = await mockClient(app).request(method, path);
  return [status, headers.allow];
};

describe('matching', () => {
  test.each([
    ['/users/:id', '/users/a%20b+c', { id: 'a b+c' }],
    ['/users/:id', '/users/x%2Fy', { id: 'x/y' }],
    ['/users/:id', '/users/%2541', { id: '%41' }],
    ['/café/@:name', '/caf%c3%a9/%40ada', { name: 'ada' }],
    ['/files/:rest+', '/files/a/b.txt', { rest: 'a/b.txt' }],
    ['/files/*', '/files/', { 0: '' }],
    ['/posts/:id(\\d+){.:format}?', '/posts/7.json', { id: '7', format: 'json' }],
    ['/posts/:id(\\d+){.:format}?', '/posts/7', { id: '7' }],
    ['/:a?/:b?/:c?/:d?/:e?/:f?/:g?/:h?/x', '/1/2/x', { a: '1', b: '2' }],
    ['/users/:id', '/users/7/', 404],
    ['/users/:id', '/Users/7', 404],
    ['/u/:id', 'http://localhost//x/u/1', 404],
    ['/u/:id', '/u%5C1', 404],
    ['/users/:id', '/users/%FF', 400],
  ])('%s reads %s as %j', async (pattern, path, wanted) => {
    const answer = await ask(new Router().get(pattern, params), path);
    expect(typeof answer === 'string' ? JSON.parse(answer) : answer).toEqual(wanted);
  });

  test('the first route added wins, even over a fixed one', async () => {
    const router = new Router()
      .get('/a/new', say('1'))
      .get('/a/:id', say('2'))
      .get('/a/b', say('3'));
    expect([await ask(router, '/a/new'), await ask(router, '/a/b')]).toEqual(['1', '2']);
  });

  test('defaults fill in what the path leaves out', async () => {
    const router = new Router().get('/l/:page?', { defaults: { page: '1', size: 20 } }, params);
    expect(await ask(router, '/l')).toBe('{"page":"1","size":20}');
    expect(await ask(router, '/l/3')).toBe('{"page":"3","size":20}');
  });

  // With backtracking, each of these misses would outlast the test run.
  test.each(['/:a-:b-:c-:d-:e.:f', '/*-*-*-*-*x*', '/x{:a}+y:b', '/:a((?:\\W+)+)z:b'])(
    'gets through a long path that nearly matches %s',
    async (pattern) => {
      const router = new Router().get(pattern, say('hit'));
      const lead = pattern.startsWith('/x') ? '/x' : '/';
      expect(await ask(router, lead + '-'.repeat(15_000))).toBe(404);
      expect(await ask(router, `${lead}${'-'.repeat(15_000)}z.xy1`)).toBe('hit');
    },
  );

  test('stays synchronous, and folds header names', () => {
    const router = new Router().get('/', () => [200, { 'Content-Type': 'a/b' }, '']);
    const env = { REQUEST_METHOD: 'GET', SCRIPT_NAME: '', PATH_INFO: '/', exchange: {} };
    expect(router.call(env)).toEqual([200, { 'content-type': 'a/b' }, '']);
  });

  test('no spelling passes a guard and reaches its route', async () => {
    const inner = new Router().get('/', say('secret'));
    const router = new Router()
      .get('/@a/:id', say('secret'))
      .get('/f/:rest+', (env) => text(env.params.rest === 'p/x' ? 'secret' : 'open'))
      .mount('/m', inner);
    const app = stack()
      .use(before({ only: ['GET /@a/:id', '/f/p/*', '/m/'] }, () => text('No', 403)))
      .run(router);
    for (const path of ['/%40a/1', '/@%61/%2F', '/x/../@a/1', '/f/p%2Fx', '/m', '/%6D/']) {
      expect([path, await ask(router, path)]).toEqual([path, 'secret']);
      expect([await ask(app, path), await ask(app, path, 'HEAD')]).toEqual([403, 403]);
    }
  });
});

describe('methods', () => {
  const router = new Router()
    .delete('/a/:id', say('gone'))
    .get('/a/:id(\\d+)', say('twelve bytes'))
    .on(['purge', 'PUT'], '/a/1', say('purged'))
    .get('/own', say('get'))
    .head('/own', () => [204, {}, ''])
    .options('/own', say('mine'))
    .all('/any', (env) => text(env.REQUEST_METHOD));

  test('a 405 and an OPTIONS list the methods of every route that matches', async () => {
    expect(await allow(router, 'POST', '/a/1')).toEqual([
      405,
      'GET, HEAD, PUT, DELETE, PURGE, OPTIONS',
    ]);
    expect(await allow(router, 'OPTIONS', '/a/x')).toEqual([204, 'DELETE, OPTIONS']);
    expect(await allow(router, 'OPTIONS', '/none')).toEqual([404, undefined]);
  });

  test('HEAD runs the GET route, and keeps its length', async () => {
    const response = await mockClient(router).head('/a/1');
    expect([response.headers['content-length'], await response.text()]).toEqual(['12', '']);
  });

  test('routes for HEAD, OPTIONS and any method replace the automatic answers', async () => {
    expect(await ask(router, '/own', 'HEAD')).toBe(204);
    expect(await ask(router, '/own', 'OPTIONS')).toBe('mine');
    expect(await ask(router, '/any', 'OPTIONS')).toBe('OPTIONS');
    expect(await ask(router, '/a/1', 'PURGE')).toBe('purged');
  });
});

test('middleware runs in order, for its route alone, and sees the params', async () => {
  const use = [before((env) => ({ a: env.params.id })), before((env) => ({ b: `${env.a}!` }))];
  const show = (env) => text(String(env.b));
  const router = new Router().get('/in/:id', { use }, show).get('/out', show);
  expect([await ask(router, '/in/7'), await ask(router, '/out')]).toEqual(['7!', 'undefined']);
});

describe('mount', () => {
  test.each([
    ['/@a', '/@a|'],
    ['/%40a/', '/%40a|/'],
    ['/@a/b/%FF', '/@a|/b/%FF'],
    ['/@ab', '|/@ab'],
    ['/n/12/x', '/n/12|/x'],
    ['/n/1x/x', '|/n/1x/x'],
  ])('splits %s as %s', async (path, wanted) => {
    const router = new Router().mount('/@a/', where).mount('/n/:n(\\d+)', where).mount('/', where);
    expect(await ask(router, path)).toBe(wanted);
  });

  test('passes the params of its prefix down', async () => {
    const router = new Router().mount(
      '/u/:user',
      new Router().get('/:id', params).get('/', params),
    );
    expect(await ask(router, '/u/%2541/2')).toBe('{"user":"%41","id":"2"}');
    expect(await ask(router, '/u/ada')).toBe('{"user":"ada"}');
  });

  test('routers share a prefix, and one allow header', async () => {
    const router = new Router()
      .mount('/api', new Router().get('/a', say('first')))
      .mount('/api', new Router().post('/a', say('second')))
      .put('/api/a', say('outer'));
    const answers = ['GET', 'POST', 'PUT'].map((method) => ask(router, '/api/a', method));
    expect(await Promise.all(answers)).toEqual(['first', 'second', 'outer']);
    expect(await allow(router, 'DELETE', '/api/a')).toEqual([405, 'GET, HEAD, POST, PUT, OPTIONS']);
    expect(await ask(router, '/api/b')).toBe(404);
  });

  test('its middleware also sees what the mounted router refuses', async () => {
    const use = before(() => text('No', 403));
    const router = new Router().mount('/a', { use }, new Router().get('/b', say('b')));
    expect([await ask(router, '/a/b', 'OPTIONS'), await ask(router, '/a/c')]).toEqual([403, 403]);
  });

  test('the exchange keeps the whole pattern, with no value from the request', async () => {
    const show = (env) => text(matchedRoute(env.exchange));
    const posts = stack().map('/posts', new Router().get('/:id', show));
    const app = stack().map('/api', new Router().mount('/u/:user', posts).mount('/raw', show));
    expect(await ask(app, '/api/u/ada/posts/7')).toBe('/api/u/:user/posts/:id');
    expect(await ask(app, '/api/raw/x')).toBe('/api/raw/*');
  });
});

test('lists its routes, with those of mounted routers', () => {
  const inner = new Router().on(['GET', 'PUT'], '/:id', { name: 'user' }, params);
  expect(new Router().mount('/users', inner).mount('/raw', where).routes()).toEqual([
    { method: 'GET', pattern: '/users/:id', name: 'user', target: 'params' },
    { method: 'PUT', pattern: '/users/:id', name: 'user', target: 'params' },
    { method: '*', pattern: '/raw/*', name: undefined, target: 'where' },
  ]);
});

test.each([
  [(r) => r.get('users', where), 'Bad route pattern users: it must start with a slash'],
  [(r) => r.get('/:a/:a', where), 'the name :a is taken'],
  [(r) => r.get('/:a(\\d+', where), 'a ( is never closed'],
  [(r) => r.get('/:a([)', where), 'Invalid regular expression'],
  [(r) => r.get('/a?b=1', where), 'a query is not matched'],
  [(r) => r.get('/.:name', where), 'no path has a . or .. segment'],
  [(r) => r.get(/a/, where), "needs a pattern such as '/users/:id'"],
  [(r) => r.get('/'), "get('/') needs an app"],
  [(r) => r.get('/', where, where), 'middleware goes in { use: [a, b] }'],
  [(r) => r.get('/', { nmae: 'a' }, where), 'but got the key nmae'],
  [(r) => r.get('/', { use: [null] }, where), 'needs middleware, but got null'],
  [(r) => r.get('/', { defaults: { a: {} } }, where), 'The defaults of / must be'],
  [
    (r) => r.get('/a', { name: 'a' }, where).get('/b', { name: 'a' }, where),
    '/a already has the name a',
  ],
  [(r) => r.on('/', where), 'needs an app'],
  [(r) => r.on('G T', '/', where), "needs a method such as 'GET'"],
  [(r) => r.mount('/a/*', where), 'no host, wildcard or optional part'],
  [(r) => r.mount('/a', new Router().mount('/b', r)), 'would put a router inside itself'],
])('refuses %s when it is added', (add, message) => {
  expect(() => add(new Router())).toThrow(message);
});

test('refuses options, which it would ignore', () => {
  expect(() => new Router({ prefix: '/api' })).toThrow('put it in a stack()');
});

test('a route with a lookahead matches every time, and not only the first', async () => {
  const router = new Router().get('/x{:a((?=a)a)}?:b([^a]a{2}):c(b?)', (env) => json(env.params));
  const client = mockClient(router);
  for (let time = 0; time < 3; time++) expect((await client.get('/xa-aa')).status).toBe(200);
});
