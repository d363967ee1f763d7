import { HttpError, text } from 'callenv';
import { staticFiles } from 'callenv/middleware';
import { expect, test } from 'vitest';
import { countedBody } from '../support/bodies.ts';
import { linted } from '../support/linted.ts';
import { scratchFolder } from '../support/scratch-folder.ts';

const folder = () => scratchFolder({ 'a.txt': 'file', 'index.html': 'page', 'users/a.png': '' });
const echo = (env) => text(`app ${env.SCRIPT_NAME}|${env.PATH_INFO}`);

test('serves what it has, and leaves all else to the app', async () => {
  const client = linted(staticFiles({ root: folder() }), echo);
  expect((await client.get('/a.txt')).text()).toBe('file');
  for (const path of [
    '/b',
    '/users',
    '/users/',
    '/%FF',
    '/a%00',
    '/a.txt/b',
    `/${'a'.repeat(5000)}`,
  ]) {
    expect((await client.get(path)).text()).toBe(`app |${path}`);
  }
  expect((await client.post('/a.txt')).text()).toBe('app |/a.txt');
  expect((await client.get('/', { headers: { upgrade: 'websocket' } })).text()).toBe('app |/');
});

test('with a prefix, serves only below it and hands on the path as it came', async () => {
  const client = linted(staticFiles({ root: folder(), prefix: '/static' }), echo);
  expect((await client.get('/static/a.txt')).text()).toBe('file');
  expect((await client.get('/a.txt')).text()).toBe('app |/a.txt');
  expect((await client.get('/static/b')).text()).toBe('app |/static/b');
  expect((await client.get('/static?a')).headers.location).toBe('/static/?a');
});

test('gives the single page only to a browser, and only where the app has a 404', async () => {
  const body = countedBody('none');
  const client = linted(staticFiles({ root: folder(), fallback: 'index.html' }), (env) => {
    if (env.PATH_INFO === '/thrown') throw new HttpError(404);
    return env.PATH_INFO === '/admin' ? text('No', 403) : text(body, 404);
  });
  const open = async (path) =>
    (await client.get(path, { headers: { accept: 'text/html' } })).text();
  expect([await open('/x'), await open('/thrown'), await open('/admin')]).toEqual([
    'page',
    'page',
    'No',
  ]);
  expect(body.releases).toBe(1);
  expect((await client.get('/thrown')).status).toBe(404);
});
