import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { HttpRequest, json, stack, text } from 'callenv';
import { builtin, node } from 'callenv/adapters';
import { before, bodyLimit, spool, timeout } from 'callenv/middleware';
import { describe, expect, test } from 'vitest';
import { countedBody } from '../../support/bodies.ts';
import { deferred, head, readText, serveForTest } from '../../support/wire.ts';
import { linted, through, unannounced } from './linted.ts';

describe('bodyLimit', () => {
  const echo = async (env) => text(await new HttpRequest(env).text());
  const client = through(bodyLimit({ maxBytes: 4, except: '/big' }), echo);

  test.each([(body) => body, (body) => unannounced(...body)])(
    'passes a body at the limit, and refuses one byte more (%#)',
    async (send) => {
      expect((await client.post('/', { body: send('1234') })).text()).toBe('1234');
      const over = await client.post('/', { body: send('12345') });
      expect([over.status, over.text()]).toEqual([413, expect.stringMatching(/4 bytes.*maxBytes/)]);
      expect((await client.post('/big', { body: send('12345') })).text()).toBe('12345');
    },
  );

  test.each([builtin, node])('never asks for a body that it would refuse (%#)', async (adapter) => {
    const server = await serveForTest(adapter, linted(bodyLimit({ maxBytes: 4 }), echo));
    const request = head('POST /', 'Content-Length: 5', 'Expect: 100-continue');
    expect((await (await server.open()).send(request).head()).status).toBe(413);
  });

  test('keeps a spooled body repeatable', async () => {
    const twice = async (env) => text((await readText(env.input)) + (await readText(env.input)));
    const own = through([spool(), bodyLimit({ maxBytes: 2 })], twice);
    expect((await own.post('/', { body: unannounced('ab') })).text()).toBe('abab');
  });
});

describe('timeout', () => {
  const HOUR = 3_600_000;

  test('answers 503, aborts the signal, and releases the late reply once', async () => {
    const body = countedBody('late');
    const aborted = deferred<unknown>();
    const client = through(timeout({ ms: 1 }), async ({ exchange: { signal } }) => {
      await once(signal, 'abort');
      aborted.resolve(signal.reason);
      return text(body);
    });
    const response = await client.get('/');
    expect([response.status, response.text()]).toEqual([503, expect.stringContaining('1 ms')]);
    expect(await aborted.promise).toMatchObject({ status: 503 });
    await nextTurn();
    expect(body.releases).toBe(1);
  });

  test.each([
    [(env) => env.exchange.signal.reason, 1],
    [() => new Error('Late fault'), 2],
  ])('logs a late fault, but not the echo of the signal (%#)', async (fault, entries) => {
    const go = deferred();
    const app = linted(timeout({ ms: 1 }), (env) =>
      go.promise.then(() => Promise.reject(fault(env))),
    );
    const server = await serveForTest(builtin, app);
    expect((await fetch(server.url)).status).toBe(503);
    go.resolve();
    await nextTurn();
    expect(server.log).toHaveLength(entries);
  });

  test('still aborts the signal when the client leaves', async () => {
    const [entered, aborted] = [deferred(), deferred<unknown>()];
    const app = linted([timeout({ ms: HOUR }), timeout({ ms: HOUR })], async (env) => {
      entered.resolve();
      await once(env.exchange.signal, 'abort');
      aborted.resolve(env.exchange.signal.reason);
      return text('');
    });
    const wire = (await (await serveForTest(builtin, app)).open()).send(head('GET /'));
    await entered.promise;
    wire.socket.resetAndDestroy();
    expect(await aborted.promise).not.toHaveProperty('status', 503);
  });

  test('shares the exchange, and so the parsed body, with the layers above', async () => {
    const read = before(async (env) => ({ above: await new HttpRequest(env).form() }));
    const client = through([read, timeout()], async (env) =>
      json((await new HttpRequest(env).form()) === env.above),
    );
    expect((await client.post('/', { form: 'a=1' })).json()).toBe(true);
  });

  test('says what it takes', () => {
    expect(() => timeout(5000)).toThrow(/takes the options \{ ms/);
    expect(() =>
      stack()
        .use(timeout)
        .run(() => text('')),
    ).toThrow(/write .use\(timeout\(\)\)/);
  });
});
