import { AsyncLocalStorage } from 'node:async_hooks';
import { channel } from 'node:diagnostics_channel';
import { fastcgiProxy, HttpError, Router, text } from 'callenv';
import { builtin, fastcgi, node, toFetchHandler } from 'callenv/adapters';
import { mockClient } from 'callenv/testing';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../support/scratch-folder.ts';
import { deferred, head, serveForTest } from '../../support/wire.ts';

const fault = new Error('Broken');
const users = new Router()
  .get('/users/:id', () => text('found'))
  .get('/broken', () => Promise.reject(fault))
  .get('/refused', () => Promise.reject(new HttpError(403)));
const app = new Router().mount('/api', users);

/** What is published for the requests that `keep` picks, each message as it was at the time. */
function record(keep = (_env: Record<string, unknown>) => true) {
  const events: Record<string, unknown>[] = [];
  for (const name of ['start', 'error', 'end']) {
    const listener = (message) => keep(message.env) && events.push({ name, ...message });
    channel(`callenv.request.${name}`).subscribe(listener);
    onTestFinished(() => void channel(`callenv.request.${name}`).unsubscribe(listener));
  }
  return events;
}

const overHttp = (adapter) => async (path: string) =>
  (await fetch((await serveForTest(adapter, app)).url + path)).text();
const errors = { write() {} };

test.each([
  ['builtin', overHttp(builtin)],
  ['node', overHttp(node)],
  [
    'fetch',
    async (path) => (await toFetchHandler(app, { errors })(new Request(`http://a${path}`))).text(),
  ],
  [
    'fastcgi',
    async (path) => {
      const port = Number(new URL((await serveForTest(fastcgi, app, { mount: '/' })).url).port);
      await mockClient(
        fastcgiProxy({
          port,
          root: scratchFolder({ 'index.php': '' }),
          frontController: 'index.php',
        }),
      ).get(path);
    },
  ],
])('%s publishes start, error and end, with the route', async (name, request) => {
  // The mock client in front of the FastCGI server publishes its own side too.
  let seen = 0;
  const sides = new Map<unknown, boolean>();
  const events = record(({ exchange }) => {
    if (!sides.has(exchange)) sides.set(exchange, name !== 'fastcgi' || seen++ % 2 === 1);
    return sides.get(exchange) === true;
  });
  for (const path of ['users/7', 'broken', 'refused']) {
    await request(`/api/${path}`);
    await expect.poll(() => events.at(-1)?.name).toBe('end');
  }
  expect(events).toMatchObject([
    { name: 'start', env: { REQUEST_METHOD: 'GET' } },
    { name: 'end', route: '/api/users/:id', status: 200, bytes: 5, duration: expect.any(Number) },
    { name: 'start' },
    { name: 'error', route: '/api/broken', status: 500, error: fault },
    { name: 'end', status: 500 },
    { name: 'start' },
    { name: 'end', route: '/api/refused', status: 403 },
  ]);
});

test('a client that leaves is an end and no error', async () => {
  const events = record();
  const begun = deferred();
  const server = await serveForTest(builtin, async ({ exchange: { signal } }) => {
    begun.resolve();
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
    throw signal.reason;
  });
  const wire = (await server.open()).send(head('GET /'));
  await begun.promise;
  wire.socket.resetAndDestroy();
  await expect
    .poll(() => events)
    .toMatchObject([{ name: 'start' }, { name: 'end', complete: false }]);
});

test('a store that is bound to the start channel follows the app through its awaits', async () => {
  const storage = new AsyncLocalStorage();
  const start = channel('callenv.request.start');
  start.bindStore(storage, ({ env }) => env.PATH_INFO);
  onTestFinished(() => void start.unbindStore(storage));
  const client = mockClient(async () => {
    await new Promise(setImmediate);
    return text(String(storage.getStore()));
  });
  expect((await client.get('/traced')).text()).toBe('/traced');
});
