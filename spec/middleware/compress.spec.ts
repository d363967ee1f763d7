import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { brotliDecompressSync, createBrotliDecompress, createGunzip, gunzipSync } from 'node:zlib';
import { fileBody, files, text } from 'callenv';
import { compress, conditionalGet, etag, head } from 'callenv/middleware';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { countedBody } from '../support/bodies.ts';
import { linted } from '../support/linted.ts';
import { scratchFolder } from '../support/scratch-folder.ts';
import { deferred } from '../support/wire.ts';

const page = 'Grüße, world. '.repeat(200);
const taking = (coding?: string, more = {}) => ({
  headers: { 'accept-encoding': coding, ...more },
});
const decoders = { br: brotliDecompressSync, gzip: gunzipSync, none: (bytes) => bytes };
const decode = (got) => decoders[got.headers['content-encoding'] ?? 'none'](got.bytes()).toString();

test.each([
  ['gzip, deflate, br, zstd', 'br'],
  ['br;q=0.5, GZIP', 'gzip'],
  ['*', 'br'],
  ['*, br;q=0', 'gzip'],
  ['gzip;q=0.1', 'gzip'],
  ['gzip;q=0.5, identity', undefined],
  ['gzip;q=0', undefined],
  ['deflate', undefined],
  [undefined, undefined],
])('answers Accept-Encoding %s with %s, and always varies', async (accepted, coding) => {
  const client = linted(compress(), () => text(page, 200, { vary: 'Cookie' }));
  const got = await client.get('/', taking(accepted));
  expect([got.headers['content-encoding'], decode(got)]).toEqual([coding, page]);
  expect(got.headers.vary).toBe('Cookie, Accept-Encoding');
});

test.each([
  ['a body at the threshold', text('a'.repeat(1024)), 'gzip', true],
  ['a smaller one', text('a'.repeat(1023)), undefined, true],
  ['a 206', text(page, 206), undefined, true],
  ['an SVG', [200, { 'content-type': 'image/svg+xml' }, page], 'gzip', true],
  ['a PNG', [200, { 'content-type': 'image/png' }, page], undefined, false],
  ['events', [200, { 'content-type': 'text/event-stream' }, page], undefined, false],
  ['no-transform', text(page, 200, { 'cache-control': 'public, No-Transform' }), undefined, false],
  ['an encoded body', text(page, 200, { 'content-encoding': 'zstd' }), 'zstd', false],
  ['a 204', text('', 204), undefined, false],
])('decides rightly on %s', async (_, reply, coding, varies) => {
  const { headers } = await linted(compress(), () => reply).get('/', taking('gzip'));
  expect([headers['content-encoding'], 'vary' in headers]).toEqual([coding, varies]);
});

test('follows its options, and checks them when it is built', async () => {
  const options = { encodings: ['gzip'], minBytes: 1, compressible: (type) => type === 'a/b' };
  const client = linted(compress(options), () => [200, { 'content-type': 'A/b; c=d' }, 'x']);
  expect((await client.get('/', taking('br, gzip'))).headers['content-encoding']).toBe('gzip');
  expect(() => compress({ encodings: ['zip'] })).toThrow("'br', 'gzip' or both");
  expect(() => compress({ gzipLevel: 10 })).toThrow('from 1 to 9');
});

test('gives HEAD the headers of GET, and no length where it cannot know it', async () => {
  const client = linted(compress(), () => text(page));
  const { headers } = await client.get('/', taking('br'));
  expect((await client.head('/', taking('br'))).headers).toEqual(headers);
  const { 'content-length': _, ...unmeasured } = headers;
  const stripped = await linted([compress(), head()], () => text(page)).head('/', taking('br'));
  expect(stripped.headers).toEqual(unmeasured);
});

test('weakens the tag, and gives a 304 the tag and the vary of its 200', async () => {
  const client = linted([compress(), conditionalGet(), etag()], () => text(page));
  const strong = (await client.get('/')).headers.etag;
  for (const [coding, tag] of [
    ['gzip', `W/${strong}`],
    ['', strong],
  ]) {
    expect((await client.get('/', taking(coding))).headers.etag).toBe(tag);
    const again = await client.get('/', taking(coding, { 'if-none-match': tag }));
    expect([again.status, again.headers]).toEqual([304, { etag: tag, vary: 'Accept-Encoding' }]);
  }
});

test('compresses files, offers no ranges of the result, and follows a change', async () => {
  const root = scratchFolder({ 'a.txt': page, 'big.txt': page.repeat(100), tiny: 'a' });
  const client = linted(compress(), files({ root }));
  const big = await client.get('/big.txt', taking('br'));
  expect([decode(big) === page.repeat(100), big.headers['accept-ranges']]).toEqual([
    true,
    undefined,
  ]);
  expect(decode(await client.get('/a.txt', taking('br')))).toBe(page);
  writeFileSync(`${root}/a.txt`, `${page}!`);
  expect(decode(await client.get('/a.txt', taking('br')))).toBe(`${page}!`);
  const tiny = await linted(compress(), () => text(fileBody(`${root}/tiny`))).get(
    '/',
    taking('br'),
  );
  expect(tiny.text()).toBe('a');
});

describe.each([
  ['br', createBrotliDecompress],
  ['gzip', createGunzip],
])('with %s', (coding, createDecoder) => {
  test('a large body is compressed off the event loop', async () => {
    const large = page.repeat(100);
    const env = { REQUEST_METHOD: 'GET', HTTP_ACCEPT_ENCODING: coding };
    const answer = compress()({ call: () => text(large) }).call(env);
    expect(answer).toBeInstanceOf(Promise);
    expect(decoders[coding]((await answer)[2]).toString() === large).toBe(true);
  });

  test('any stream survives, and is released once', async () => {
    const noise = fc.nat(60_000).map((size) => randomBytes(size).toString('hex'));
    const survives = async (chunks: string[]) => {
      const body = countedBody(...chunks);
      const got = await linted(compress(), () => text(body)).get('/', taking(coding));
      expect([decode(got) === chunks.join(''), body.releases]).toEqual([true, 1]);
    };
    const streams = fc.array(fc.oneof(fc.string(), noise), { maxLength: 6 });
    await fc.assert(fc.asyncProperty(streams, survives), { numRuns: 25 });
  });

  test('a body may refill one buffer', async () => {
    const buffer = Buffer.alloc(2);
    function* refilled() {
      for (const letter of 'abc') yield buffer.fill(letter);
    }
    const got = await linted(compress(), () => text(refilled())).get('/', taking(coding));
    expect(decode(got)).toBe('aabbcc');
  });

  test('a small chunk can be read before the next is made', async () => {
    const seen = deferred();
    async function* live() {
      yield 'first';
      await seen.promise;
    }
    const stream = await linted(compress(), () => text(live())).stream('/', taking(coding));
    const decoder = createDecoder();
    decoder.write(await stream.read());
    expect(`${await once(decoder, 'data')}`).toBe('first');
    seen.resolve();
    await stream.disconnect();
  });

  test('an endless stream is read no faster than the client reads, until it leaves', async () => {
    const count = { made: 0, releases: 0 };
    function* endless() {
      try {
        for (; ; count.made++) yield randomBytes(64 * 1024);
      } finally {
        count.releases++;
      }
    }
    const client = linted(compress(), () => text(endless()));
    const stream = await client.stream('/', taking(coding));
    await stream.read();
    // Time for a reader with no back-pressure to run ahead: as long as 20 chunks take to compress.
    const other = linted(compress(), () =>
      text(
        Array(20)
          .fill(randomBytes(64 * 1024))
          .values(),
      ),
    );
    await other.get('/', taking(coding));
    await stream.disconnect();
    await expect.poll(() => count.releases).toBe(1);
    expect(count.made).toBeLessThan(4);
  });

  test('many small rows are compressed together, and a failing stream fails the reply', async () => {
    const rows = Array.from({ length: 5000 }, () => 'a,b,c\n');
    const got = await linted(compress(), () => text(rows.values())).get('/', taking(coding));
    expect(got.bytes().length).toBeLessThan(1000);
    async function* failing() {
      yield 'a';
      throw new Error('Broken');
    }
    const app = compress()({ call: () => text(failing()) });
    const body = app.call({ REQUEST_METHOD: 'GET', HTTP_ACCEPT_ENCODING: coding })[2];
    expect((await body.next()).done).toBe(false);
    await expect(body.next()).rejects.toThrow('Broken');
  });
});
