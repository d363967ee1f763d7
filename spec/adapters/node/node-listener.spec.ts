import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { type Handler, json, text, upgradeBody } from 'callenv';
import { toNodeListener } from 'callenv/adapters';
import express from 'express';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { deferred, head, readText, Wire } from '../../support/wire.ts';
import { ask, openSession } from './http2-client.ts';

const echo: Handler = async (env) => text(await readText(env.input));
const OFFER = ['Connection: Upgrade', 'Upgrade: echo'];
const upgrading: Handler = (env) =>
  env.PATH_INFO === '/'
    ? [101, { upgrade: 'echo' }, upgradeBody((socket) => socket.pipe(socket))]
    : echo(env);

async function start(server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections?.();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

function mount(app, options = {}) {
  const log: string[] = [];
  const errors = { write: (entry: string) => log.push(entry) };
  return { log, listener: toNodeListener(app, { errors, ...options }) };
}

describe('in node:http', () => {
  test('serves pipelined requests in order', async () => {
    const wire = await Wire.to(await start(createServer(toNodeListener(echo))));
    wire.send(['a', 'b', 'c'].map((body) => head('POST /', 'Content-Length: 1') + body).join(''));
    for (const body of ['a', 'b', 'c']) expect((await wire.response()).body).toBe(body);
  });

  test.each([false, true])('sends one 100 (listening for checkContinue: %s)', async (listens) => {
    const server = createServer(toNodeListener(echo));
    if (listens) server.on('checkContinue', toNodeListener(echo));
    const wire = await Wire.to(await start(server));
    wire.send(head('POST /', 'Expect: 100-continue', 'Content-Length: 2'));
    expect((await wire.head()).status).toBe(100);
    expect(await wire.send('hi').response()).toMatchObject({ status: 200, body: 'hi' });
  });

  test('lets a client that is still sending read its 413', async () => {
    const { listener } = mount(echo, { limits: { bodyBytes: 9 } });
    const wire = await Wire.to(await start(createServer(listener)));
    wire.send(head('POST /', 'Content-Length: 8000000'));
    await new Promise((resolve) => wire.socket.write(Buffer.alloc(8_000_000), resolve));
    expect((await wire.response()).body).toContain('limits.bodyBytes');
    expect([await wire.rest(), wire.error]).toEqual(['', undefined]);
  });

  test('keeps the reply time, and leaves no timer behind', async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
    onTestFinished(() => void vi.useRealTimers());
    const begun = deferred();
    const { listener } = mount(() => new Promise(() => begun.resolve()));
    const url = await start(createServer(listener));
    const before = vi.getTimerCount();
    const wire = (await Wire.to(url)).send(head('GET /'));
    await begun.promise;
    vi.advanceTimersByTime(62_000);
    expect((await wire.response()).body).toContain('limits.replyTimeout');
    vi.advanceTimersByTime(1000);
    expect(vi.getTimerCount()).toBe(before);
  });

  test('aborts when the client leaves', async () => {
    const begun = deferred<AbortSignal>();
    const { listener } = mount((env) => new Promise(() => begun.resolve(env.exchange.signal)));
    const wire = (await Wire.to(await start(createServer(listener)))).send(head('GET /'));
    const signal = await begun.promise;
    wire.socket.destroy();
    await expect.poll(() => signal.aborted).toBe(true);
  });

  test('upgrades, and closes after an offer that the app declines', async () => {
    const listener = toNodeListener(upgrading);
    const url = await start(createServer(listener).on('upgrade', listener.upgrade));
    const wire = (await Wire.to(url)).send(`${head('GET /', ...OFFER)}early`);
    expect(await wire.head()).toMatchObject({ status: 101, headers: { connection: 'upgrade' } });
    expect(await wire.send(' late').read(10)).toBe('early late');
    for (const body of ['', 'hi']) {
      const other = await Wire.to(url);
      other.send(head('POST /no', ...OFFER, `Content-Length: ${body.length}`) + body);
      expect(await other.response()).toMatchObject({ body, headers: { connection: 'close' } });
      expect(await other.rest()).toBe('');
    }
  });

  test('says how to take upgrades when the server does not', async () => {
    const { listener, log } = mount(upgrading);
    const wire = await Wire.to(await start(createServer(listener)));
    expect((await wire.send(head('GET /', ...OFFER)).response()).status).toBe(500);
    expect(log.join()).toContain("server.on('upgrade', listener.upgrade)");
  });
});

describe('in node:http2', () => {
  test('serves a stream, with the headers that the server had set', async () => {
    const listener = toNodeListener(async (env) => {
      const body = `${env.scheme} ${env.SERVER_PROTOCOL} ${await readText(env.input)}`;
      return text(body, 200, { 'set-cookie': 'b=2' });
    });
    const server = createHttp2Server((req, res) => {
      res.setHeader('set-cookie', 'a=1');
      listener(req, res);
    });
    const session = await openSession(await start(server));
    const { headers, body } = await ask(session, { ':method': 'POST' }, 'hi');
    expect([headers['set-cookie'], body]).toEqual([['a=1', 'b=2'], 'http HTTP/2 hi']);
  });

  test('keeps the reply time', async () => {
    const { listener } = mount(() => new Promise(() => {}), { limits: { replyTimeout: 50 } });
    const session = await openSession(await start(createHttp2Server(listener)));
    expect((await ask(session)).status).toBe(503);
  });
});

describe('in Express', () => {
  test.each([
    ['/api/v1/users?a=1', '/api/v1', '/users'],
    ['/api/v1/', '/api/v1', '/'],
    ['/api/v1?a=/', '/api/v1', ''],
    ['/api/caf%c3%a9/%7e', '/api/caf%C3%A9', '/~'],
  ])('splits %s at the mount point', async (target, scriptName, path) => {
    const listener = toNodeListener((env) =>
      json([env.SCRIPT_NAME, env.PATH_INFO, env.REQUEST_URI]),
    );
    const host = express().use('/api', express.Router().use('/:version', listener));
    const wire = await Wire.to(await start(createServer(host)));
    const { body } = await wire.send(head(`GET ${target}`)).response();
    expect(JSON.parse(body)).toEqual([scriptName, path, target]);
  });

  test('lays its headers over those of Express, and keeps every cookie', async () => {
    const host = express().use((_req, res, next) => {
      res.cookie('a', '1').set({ 'x-host': 'kept', 'cache-control': 'public' });
      next();
    });
    const given = { 'set-cookie': ['b=2', 'c=3'], 'cache-control': 'no-store' };
    host.use(toNodeListener(() => text('ok', 200, given)));
    const { headers } = await fetch(await start(createServer(host)));
    expect(headers.getSetCookie()).toEqual(['a=1; Path=/', 'b=2', 'c=3']);
    expect([headers.get('x-host'), headers.get('cache-control')]).toEqual(['kept', 'no-store']);
  });

  test('names the body parser that took the body, and reads one that it let by', async () => {
    const { listener, log } = mount(echo);
    const url = await start(createServer(express().use(express.json()).use(listener)));
    const post = (type: string) =>
      fetch(url, { method: 'POST', body: '{}', headers: { 'content-type': type } });
    expect((await post('application/json')).status).toBe(500);
    expect(log.join()).toContain('mount the app above body parsers');
    expect(await (await post('text/plain')).text()).toBe('{}');
  });

  test('gives way when Express has replied in its place', async () => {
    const [outcome, late] = [deferred<unknown>(), deferred()];
    const { listener, log } = mount(async (env) => {
      env.exchange.onFinished(outcome.resolve);
      await late.promise;
      return text('late');
    });
    const host = express().use((req, res) => {
      listener(req, res);
      res.status(504).send('Too slow');
    });
    expect(await (await fetch(await start(createServer(host)))).text()).toBe('Too slow');
    late.resolve();
    expect([await outcome.promise, log]).toMatchObject([{ complete: false }, []]);
  });
});
