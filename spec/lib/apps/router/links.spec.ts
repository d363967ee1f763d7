import { json, Router, stack, text } from 'callenv';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';

const ok = () => text('');
const link = (pattern: string, values?: object, defaults?: object) =>
  new Router().get(pattern, { name: 'it', defaults }, ok).pathTo('it', values);

test.each([
  ['/users/:id', { id: 'a/b c?é%' }, '/users/a%2Fb%20c%3F%C3%A9%25'],
  [
    '/users/:id',
    { id: 0, tab: 'a&b', tag: ['x', 'y'], no: undefined },
    '/users/0?tab=a%26b&tag=x&tag=y',
  ],
  ['/files/:rest+', { rest: 'a b/c' }, '/files/a%20b/c'],
  ['/files/:rest+', { rest: ['a/b', 'c'] }, '/files/a%2Fb/c'],
  ['/files/:rest*', { rest: [] }, '/files'],
  ['/café/*', { 0: 'a/b' }, '/caf%C3%A9/a/b'],
  ['/posts/:id(\\d+){.:format}?', { id: 7 }, '/posts/7'],
  ['/posts/:id(\\d+){.:format}?', { id: 7, format: 'json' }, '/posts/7.json'],
  ['/a{/}?', {}, '/a'],
])('%s with %j is %s', (pattern, values, wanted) => {
  expect(link(pattern, values)).toBe(wanted);
});

test.each([
  ['/users/:id', {}, 'Cannot make a path for /users/:id: id is missing'],
  ['/users/:constructor', {}, 'constructor is missing'],
  ['/users/:id', { id: '' }, 'no path would match it with id ""'],
  ['/users/:id', { id: '..' }, 'no path would match it with id ".."'],
  ['/users/:id', { id: {} }, 'id must be a string or a number, but is an object'],
  ['/users/:id', 7, 'the values must be an object'],
  ['/users/:id(\\d+)', { id: 'x' }, 'no path would match it with id "x"'],
  ['/:a?/:b?', { b: 1 }, 'no path would match it with b "1"'],
  ['/*', { 0: '/example.test' }, 'no path would match it'],
])('refuses %s with %j', (pattern, values, message) => {
  expect(() => link(pattern, values)).toThrow(message);
});

test('writes a default only where the path needs it', () => {
  const defaults = { year: 2000, kind: 'news' };
  expect(link('/a/:year?/:month?', { kind: 'news' }, defaults)).toBe('/a');
  expect(link('/a/:year?/:month?', { month: 5 }, defaults)).toBe('/a/2000/5');
  expect(() => link('/a', { kind: 'ads' }, defaults)).toThrow('kind is always "news"');
});

test('an unknown name lists the known ones', () => {
  const router = new Router().get('/', { name: 'home' }, ok);
  expect(() => router.pathTo('hoem')).toThrow('No route is named "hoem" (there are home)');
});

test('with env, any router of a tree links from the root of the site', async () => {
  const links = (env) =>
    json([
      site.pathTo(env, 'home'),
      site.pathTo(env, 'post', { user: 'bob', id: 2 }),
      posts.pathTo(env, 'post', { id: 3 }),
      posts.pathTo(env, 'post', { user: 'eve', id: 3 }),
      help.pathTo(env, 'faq', { q: 1 }),
    ]);
  const posts = new Router().get('/posts/:id', { name: 'post' }, links);
  const help = new Router().get('/faq', { name: 'faq' }, ok);
  const site = new Router()
    .get('/', { name: 'home' }, ok)
    .get('/about/:user', links)
    .mount('/u/:user', posts)
    .mount('/help', help);
  const client = mockClient(stack().map('/app', site));
  const wanted = [
    '/app/',
    '/app/u/bob/posts/2',
    '/app/u/ada/posts/3',
    '/app/u/eve/posts/3',
    '/app/help/faq?q=1',
  ];
  expect(await (await client.get('/app/u/ada/posts/1')).json()).toEqual(wanted);
  expect(await (await client.get('/app/about/ada')).json()).toEqual(wanted);
  expect(site.pathTo('post', { user: 'ada', id: 1 })).toBe('/u/ada/posts/1');
  expect(posts.pathTo('post', { id: 1 })).toBe('/posts/1');
});

test('a router that is mounted twice links within the mount that was asked for', async () => {
  const inner = new Router().get('/a', { name: 'a' }, (env) => text(inner.pathTo(env, 'a')));
  const client = mockClient(new Router().mount('/v1', inner).mount('/v2', inner));
  expect(await (await client.get('/v2/a')).text()).toBe('/v2/a');
});

test('a format is what follows the last dot, so an id may hold dots', async () => {
  const Releases = { actionNames: () => ['show'], app: () => (env) => json(env.params) };
  const router = new Router().resources('/releases', Releases, { format: true });
  const path = router.pathTo('releases.show', { id: '1.5', format: 'json' });
  expect(path).toBe('/releases/1.5.json');
  expect((await mockClient(router).get(path)).json()).toEqual({ id: '1.5', format: 'json' });
});
