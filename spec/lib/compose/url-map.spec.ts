import { text, UrlMap } from 'callenv';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';
import { deferred } from '../../support/wire.ts';

const show = (name: string) => (env) => text(`${name} ${env.SCRIPT_NAME}|${env.PATH_INFO}`);
const visit = async (app, url: string) => (await mockClient(app).get(url)).text();

test.each([
  ['/', 'root |/'],
  ['/a', 'a /a|'],
  ['/a/', 'a /a|/'],
  ['/ab', 'root |/ab'],
  ['/a/b', 'a /a|/b'],
  ['/a/b/c/d', 'deep /a/b/c|/d'],
  ['/x/../%61/b', 'a /a|/b'],
  ['/a%2Fb', 'root |/a%2Fb'],
  ['/caf%c3%a9/1', 'accent /caf%C3%A9|/1'],
  ['/%40me/1', 'at /%40me|/1'],
])('sends %s to the longest prefix that ends at a segment', async (path, expected) => {
  const map = new UrlMap({
    '/': show('root'),
    '/a/': show('a'),
    '/a/b/c': show('deep'),
    '/café': show('accent'),
    '/@me': show('at'),
  });
  expect(await visit(map, path)).toBe(expected);
});

test('prefers the prefixes of the host, in any spelling of it', async () => {
  const map = new UrlMap({ '/a/b': show('any'), '//One.test/a': show('one') })
    .register('/', show('two'), { host: 'two.test' })
    .register('http://two.test:81/', show('port'));
  expect(await visit(map, 'http://one.test./a/b')).toBe('one /a|/b');
  expect(await visit(map, 'http://other.test/a/b')).toBe('any /a/b|');
  expect(await visit(map, 'http://two.test:82/a/b')).toBe('two |/a/b');
  expect(await visit(map, 'http://two.test:81/')).toBe('port |/');
  expect(await visit(map, 'http://one.test/c')).toBe('Not Found');
});

test('leaves the env of its caller as it was', () => {
  const env = Object.freeze({ SCRIPT_NAME: '/s', PATH_INFO: '/a/b' });
  expect(new UrlMap({ '/a': show('a') }).call(env)[2]).toBe('a /s/a|/b');
});

test('chains apps on one prefix, and takes them off again', async () => {
  const front = (env) => (env.PATH_INFO === '/front' ? text('front') : text('', 404));
  const map = new UrlMap().register('/a', show('first')).register('/a', show('last'));
  map.register('/a', front, { inFront: true }).register('/a/b', show('below'));
  expect(await visit(map, '/a/front')).toBe('front');
  expect(await visit(map, '/a/x')).toBe('first /a|/x');
  expect([map.unregister('/a', front), map.unregister('/a', front)]).toEqual([true, false]);
  expect(await visit(map, '/a/front')).toBe('first /a|/front');
  expect([map.unregister('/a'), map.unregister('/a')]).toEqual([true, false]);
  expect(await visit(map, '/a/x')).toBe('Not Found');
  expect(await visit(map, '/a/b')).toBe('below /a/b|');
});

test('lets a request in flight finish the chain that it began', async () => {
  const [entered, go] = [deferred(), deferred()];
  const slow = () => {
    entered.resolve();
    return go.promise.then(() => text('', 404));
  };
  const map = new UrlMap().register('/', slow).register('/', show('second'));
  const answer = visit(map, '/');
  await entered.promise;
  map.unregister('/');
  go.resolve();
  expect(await answer).toBe('second |/');
});

test.each([
  ['/a', { hots: 'a.test' }, 'but got the key hots'],
  ['/a', { inFront: 'yes' }, 'inFront of register() must be true or false'],
  ['/a', { host: 'https://a.test' }, 'A host looks like'],
  ['/a', { host: '*.a.test' }, 'A host looks like'],
  ['/a', { host: '' }, 'A host looks like'],
  ['//bücher.test/a', {}, 'A host looks like'],
  ['//a.test/a', { host: 'b.test' }, 'names its host, and so does the option'],
])(
  'refuses %s with %j, which would serve other requests than meant',
  (prefix, options, message) => {
    expect(() => new UrlMap().register(prefix, show('a'), options as never)).toThrow(message);
  },
);

test('takes an IPv6 address for a host', async () => {
  const map = new UrlMap({ '//[::1]:8080/a': show('six') });
  expect(await visit(map, 'http://[::1]:8080/a/b')).toBe('six /a|/b');
});

test('refuses mounts that are no plain object', () => {
  expect(() => new UrlMap(show('a') as never)).toThrow('new UrlMap() needs an object');
});
