import { Router, text } from 'callenv';
import { before } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';

const controller = (...actions: string[]) => ({
  name: 'Posts',
  actionNames: () => actions,
  app: (action: string) => ({
    call: (env) => text([action, ...Object.values(env.params)].join(' ')),
  }),
});
const Posts = controller('index', 'new', 'create', 'show', 'edit', 'update', 'destroy', 'feed');

async function ask(router, line: string) {
  const response = await mockClient(router).request(...line.split(' '));
  return response.status === 200 ? response.text() : response.status;
}

test.each([
  ['GET /posts', 'index'],
  ['POST /posts', 'create'],
  ['GET /posts/new', 'new'],
  ['GET /posts/feed', 'show feed'],
  ['GET /posts/7/edit', 'edit 7'],
  ['PUT /posts/7', 'update 7'],
  ['PATCH /posts/7', 'update 7'],
  ['DELETE /posts/7', 'destroy 7'],
  ['POST /posts/7', 405],
  ['GET /posts.json', 404],
])('resources answers %s with %s', async (line, wanted) => {
  expect(await ask(new Router().resources('/posts', Posts), line)).toBe(wanted);
});

test('resources routes only what is declared and chosen, and names it', async () => {
  const router = new Router()
    .resources('/users/:user/posts', Posts, { only: ['show'], param: 'slug', format: true })
    .resources('/notes', controller('index', 'destroy'), { except: ['destroy'], name: 'n' });
  expect(router.routes().map(({ name }) => name)).toEqual(['users.posts.show', 'n.index']);
  expect(await ask(router, 'GET /users/ada/posts/hi.json')).toBe('show ada hi json');
  expect(router.pathTo('users.posts.show', { user: 1, slug: 'hi' })).toBe('/users/1/posts/hi');
});

test.each([
  ['GET /posts', 'index posts index'],
  ['GET /posts/index/7', 'index posts index 7'],
  ['POST /posts/feed', 'feed posts feed'],
  ['GET /admin/users/show/7', 'show admin/users show 7'],
  ['OPTIONS /posts/destroy/7', 204],
  ['GET /admin/users', 'later'],
  ['GET /posts/constructor', 'later'],
  ['GET /posts/actionNames', 'later'],
  ['GET /__proto__/index', 'later'],
])('controllers answers %s with %s', async (line, wanted) => {
  const router = new Router()
    .controllers({ posts: Posts, 'admin/users': controller('show') })
    .get('/*', () => text('later'));
  expect(await ask(router, line)).toBe(wanted);
});

test('controllers names its routes, and takes middleware', async () => {
  const router = new Router().controllers({ posts: Posts }, { use: before(() => text('', 403)) });
  expect(router.pathTo('posts/index')).toBe('/posts');
  expect(router.pathTo('posts/show', { id: 7 })).toBe('/posts/show/7');
  expect(await ask(router, 'GET /posts/show/7')).toBe(403);
});

test.each([
  [(r) => r.resources('/a', {}), 'needs a controller class'],
  [(r) => r.resources('/a', controller('feed')), 'has nothing to route'],
  [(r) => r.resources('/a', controller('show'), { only: ['edit'] }), 'takes a list from show'],
  [(r) => r.resources('/a', Posts, { except: ['delete'] }), 'but got ["delete"]'],
  [(r) => r.resources('/a', Posts, { format: 'json' }), 'must be true or false'],
  [(r) => r.resources('/a', Posts, { name: 7 }), 'must be some text'],
  [(r) => r.controllers({ posts: Posts }, { format: 'json' }), 'must be true or false'],
  [(r) => r.controllers([Posts]), 'needs a table such as { posts: Posts }'],
])('refuses %s', (add, message) => {
  expect(() => add(new Router())).toThrow(message);
});
