import { fileBody, text, upgradeBody } from 'callenv';
import * as stock from 'callenv/middleware';
import { describe, expect, test } from 'vitest';
import { countedBody } from '../support/bodies.ts';
import { linted } from '../support/linted.ts';
import { scratchFolder } from '../support/scratch-folder.ts';

const { compress, conditionalGet, contentLength, contentType, etag, head } = stock;
const file = (range?) => fileBody(`${scratchFolder({ a: 'Hello, world' })}/a`, range);

describe('etag', () => {
  const tagOf = async (reply, options = {}) =>
    (await linted(etag(options), () => reply).get('/')).headers.etag;

  test('tags equal bytes alike, however they are cut, and other bytes otherwise', async () => {
    const tag = await tagOf(text('café'));
    expect(tag).toMatch(/^"[\w-]{27}"$/);
    expect(await tagOf(text(['ca', Buffer.from('fé')]))).toBe(tag);
    expect(await tagOf(text('cafe'))).not.toBe(tag);
    expect(await tagOf(text('café'), { weak: true })).toBe(`W/${tag}`);
    expect(await tagOf(text(file()))).toMatch(/^"c-\w+"$/);
  });

  test('leaves errors, no-store and a tag of the app alone', async () => {
    expect(await tagOf(text('a', 404))).toBeUndefined();
    expect(await tagOf(text('a', 200, { 'cache-control': 'private, no-store' }))).toBeUndefined();
    expect(await tagOf(text('a', 200, { etag: '"mine"' }))).toBe('"mine"');
  });

  test('passes an endless stream through', async () => {
    function* endless() {
      for (;;) yield 'more';
    }
    const stream = await linted(etag(), () => text(endless())).stream('/');
    expect([stream.headers.etag, await stream.readText()]).toEqual([undefined, 'more']);
    await stream.disconnect();
  });
});

describe('conditionalGet', () => {
  const [early, then] = ['Sat, 05 Nov 1994 08:49:37 GMT', 'Sun, 06 Nov 1994 08:49:37 GMT'];
  const given = { etag: '"a,b"', 'last-modified': then, 'cache-control': 'max-age=9', vary: 'X' };

  test.each([
    [{ 'if-none-match': '"x", W/"a,b"' }, 304],
    [{ 'if-none-match': '*' }, 304],
    [{ 'if-none-match': '"a"', 'if-modified-since': then }, 200],
    [{ 'if-modified-since': then }, 304],
    [{ 'if-modified-since': 'Sunday, 06-Nov-94 08:49:37 GMT' }, 304],
    [{ 'if-modified-since': 'Sun Nov  6 08:49:37 1994' }, 304],
    [{ 'if-modified-since': early }, 200],
    [{ 'if-modified-since': '2030' }, 200],
    [{ 'if-match': '"a,b"', 'if-unmodified-since': early }, 200],
    [{ 'if-match': '*' }, 200],
    [{ 'if-match': 'W/"a,b"', 'if-none-match': '*' }, 412],
    [{ 'if-unmodified-since': early }, 412],
    [{ 'if-unmodified-since': then }, 200],
  ])('answers %j with %i, and releases the body once', async (headers, status) => {
    const body = countedBody('a');
    const got = await linted(conditionalGet(), () => text(body, 200, given)).get('/', { headers });
    expect([got.status, body.releases]).toEqual([status, 1]);
  });

  test('keeps what a cache needs in a 304, and ignores errors and other methods', async () => {
    const client = linted(conditionalGet(), (env) => text('a', Number(env.QUERY_STRING), given));
    const headers = { 'if-none-match': '*' };
    expect((await client.get('/?200', { headers })).headers).toEqual(given);
    expect((await client.get('/?404', { headers })).status).toBe(404);
    expect((await client.put('/?200', { headers })).status).toBe(200);
  });
});

/** The reply as the layer above `middleware` sees it. */
async function above(middleware, reply, method = 'GET') {
  const seen: unknown[] = [];
  const watch = stock.after((_, given) => void seen.push(...given));
  const got = await linted([watch, middleware], () => reply).request(method, '/');
  return { headers: seen[1], body: seen[2], got };
}

test('head drops the body and keeps the length, and claims none for a stream', async () => {
  for (const body of ['Hello, world', file()]) {
    const seen = await above(head(), text(body), 'HEAD');
    expect([seen.body, seen.got.headers['content-length']]).toEqual(['', '12']);
  }
  const stream = countedBody('a');
  const { got } = await above(head(), text(stream), 'HEAD');
  expect([got.headers['content-length'], stream.releases]).toEqual([undefined, 1]);
  expect((await above(head(), text('a'))).body).toBe('a');
});

test('contentLength counts bytes of buffers and files, but not of streams or a 204', async () => {
  const replies = [
    text(['é', 'a']),
    text(file({ start: 10, end: 99 })),
    text(countedBody('a')),
    [204, {}, ''],
  ];
  const seen = await Promise.all(replies.map((reply) => above(contentLength(), reply)));
  expect(seen.map(({ headers }) => headers['content-length'])).toEqual([
    '3',
    '2',
    undefined,
    undefined,
  ]);
});

test('contentType fills in a missing type only', async () => {
  const typeOf = async (reply, options?) =>
    (await above(contentType(options), reply)).headers['content-type'];
  expect(await typeOf([200, {}, 'a'])).toBe('text/plain; charset=utf-8');
  expect(await typeOf([200, {}, 'a'], { type: 'text/html' })).toBe('text/html');
  expect(await typeOf([200, { 'content-type': 'a/b' }, 'a'])).toBe('a/b');
  expect(await typeOf([304, {}, ''])).toBeUndefined();
  expect(() => contentType({ type: 'html' })).toThrow("like 'text/html'");
});

describe.each(
  Object.entries({
    ...{ compress, conditionalGet, contentLength, contentType, etag, head },
    sendfile: () => stock.sendfile({ root: 'docs', location: '/p/' }),
    staticFiles: () => stock.staticFiles({ root: 'docs' }),
  }),
)('%s', (_, make) => {
  test('passes an upgrade through', async () => {
    const app = () => [101, { upgrade: 'echo' }, upgradeBody((socket) => socket.end('taken'))];
    const headers = {
      connection: 'upgrade',
      upgrade: 'echo',
      'if-none-match': '*',
      'accept-encoding': 'br',
    };
    const stream = await linted(make(), app).stream('/', { headers });
    expect([stream.status, `${await stream.socket.toArray()}`]).toEqual([101, 'taken']);
  });

  test('keeps a synchronous answer synchronous', () => {
    const env = {
      REQUEST_METHOD: 'GET',
      PATH_INFO: '/x',
      HTTP_ACCEPT_ENCODING: 'br',
      HTTP_IF_MATCH: '*',
    };
    expect(make()({ call: () => text('a'.repeat(5000)) }).call(env)[0]).toBe(200);
  });
});
