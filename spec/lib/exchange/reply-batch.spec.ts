import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { text } from 'callenv';
import { builtin, node } from 'callenv/adapters';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ReplyBatch } from '../../../lib/exchange/reply-batch.ts';
import { deferred, head, serveForTest } from '../../support/wire.ts';

/** Stops the clock, so that a slow machine cannot end the window. */
function stopClock() {
  const clock = { time: performance.now() };
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => clock.time);
  onTestFinished(() => spy.mockRestore());
  return clock;
}

function recordingBatch() {
  const [batch, written] = [new ReplyBatch(), [] as string[]];
  return {
    batch,
    written,
    add: (name: string, bytes = 1) => batch.add({ writeReady: () => written.push(name) }, bytes),
  };
}

test('writes the first reply of each turn at once, and the others at its end', async () => {
  stopClock();
  const { written, add } = recordingBatch();
  for (const name of 'abc') add(name);
  expect(written).toEqual(['a']);
  await nextTurn();
  add('d');
  expect(written).toEqual(['a', 'b', 'c', 'd']);
});

test('holds no reply past the first one after the window', () => {
  const clock = stopClock();
  const { written, add } = recordingBatch();
  for (const name of 'ab') add(name);
  clock.time += 3;
  add('c');
  expect(written).toEqual(['a', 'b', 'c']);
});

test('holds no more than about 128 KiB', () => {
  stopClock();
  const { batch, written, add } = recordingBatch();
  batch.open();
  for (const name of 'abc') add(name, 70_000);
  expect(written).toEqual(['a', 'b']);
});

test('writes all that it holds before it does what follows a write', () => {
  stopClock();
  const { batch, written } = recordingBatch();
  batch.open();
  for (const name of 'ab') {
    const afterWrite = () => written.push(`after ${name}`);
    batch.add({ writeReady: () => written.push(name), afterWrite }, 1);
  }
  batch.endTurn();
  expect(written).toEqual(['a', 'b', 'after a', 'after b']);
});

test('writes at once a reply that a write has led to', async () => {
  stopClock();
  const { batch, written, add } = recordingBatch();
  add('a');
  batch.add({ writeReady: () => add('pipelined') }, 1);
  add('b');
  await nextTurn();
  expect(written).toEqual(['a', 'pipelined', 'b']);
});

test("writes no held reply in another request's async context", async () => {
  stopClock();
  const [batch, storage, seen] = [new ReplyBatch(), new AsyncLocalStorage(), [] as unknown[]];
  const reply = { writeReady: () => seen.push(storage.getStore()) };
  for (const name of 'ab') storage.run(name, () => batch.add(reply, 1));
  await nextTurn();
  expect(seen).toEqual(['a', undefined]);
});

describe.each([builtin, node])('replies of one turn on $name', (adapter) => {
  const PATHS = ['/a', '/b', '/c', '/d'];

  /** Sends a request for each path, and has them all answered in one turn. */
  async function answerTogether(reply, request = (path: string) => head(`GET ${path}`)) {
    const go = deferred();
    let calls = 0;
    const server = await serveForTest(adapter, (env) => {
      if (++calls === PATHS.length) {
        stopClock();
        go.resolve();
      }
      return go.promise.then(() => reply(env, server));
    });
    const wires = await Promise.all(PATHS.map(() => server.open()));
    const replies = await Promise.all(
      wires.map((it, at) => it.send(request(PATHS[at])).response()),
    );
    return { server, wires, replies };
  }

  test('keep their own headers and bodies, and their pipelines go on', async () => {
    const pipeline = (path) => head(`GET ${path}`) + head(`GET ${path}/next`);
    const reply = (env) => text(env.PATH_INFO, 200, { 'x-path': env.PATH_INFO });
    const { wires, replies } = await answerTogether(reply, pipeline);
    expect(replies.map((it) => [it.body, it.headers['x-path']])).toEqual(PATHS.map((p) => [p, p]));
    const next = await Promise.all(wires.map((wire) => wire.response()));
    expect(next.map(({ body }) => body)).toEqual(PATHS.map((path) => `${path}/next`));
  });

  test('keep bytes whose buffer the app refills', async () => {
    const bytes = Buffer.alloc(2);
    const { replies } = await answerTogether(async (env) => {
      await nextTurn();
      return [200, {}, bytes.fill(env.PATH_INFO)];
    });
    expect(replies.map(({ body }) => body)).toEqual(PATHS);
  });

  test.each([60_000, 100_000])('arrive whole with %i bytes each', async (size) => {
    const { replies } = await answerTogether((env) => [200, {}, Buffer.alloc(size, env.PATH_INFO)]);
    expect(replies.map(({ body }) => body)).toEqual(PATHS.map((path) => path.repeat(size / 2)));
  });

  test('are not cut by a stop that has no time', async () => {
    const { replies } = await answerTogether(async (env, server) => {
      await nextTurn();
      if (env.PATH_INFO === '/c') {
        void server.stop({ timeout: 0 });
        // The stop's timer is then due before the next turn's immediates.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      }
      return text(env.PATH_INFO);
    });
    expect(replies.map(({ body }) => body)).toEqual(PATHS);
  });

  test('finish once, complete, and in their own async context', async () => {
    const storage = new AsyncLocalStorage();
    const finished: unknown[] = [];
    await answerTogether((env) =>
      storage.run(env.PATH_INFO, () => {
        env.exchange.onFinished(({ complete }) => finished.push([storage.getStore(), complete]));
        return text('done');
      }),
    );
    await expect.poll(() => finished.toSorted()).toEqual(PATHS.map((path) => [path, true]));
  });
});

describe.each([builtin, node])('requests of one turn on $name', (adapter) => {
  /** Opens connections that the server has accepted, and waits until it is idle. */
  async function idleWires(app, count: number) {
    const server = await serveForTest(adapter, app);
    const wires = await Promise.all(Array.from({ length: count }, () => server.open()));
    await expect.poll(() => server.stats().connections).toBe(count);
    await delay(10);
    stopClock();
    return { server, wires };
  }

  test('are all read before any more start, once one is waiting', async () => {
    const read: number[] = [];
    const { server, wires } = await idleWires(() => {
      read.push(server.stats().requests);
      return text('done');
    }, 4);
    await Promise.all(wires.map((wire) => wire.send(head('GET /')).response()));
    expect(read).toEqual([1, 2, 4, 4]);
  });

  test('are all served by a stop that one of them begins', async () => {
    const { server, wires } = await idleWires((env) => {
      if (env.PATH_INFO === '/3') void server.stop();
      return text(env.PATH_INFO);
    }, 6);
    const paths = wires.map((_, at) => `/${at}`);
    const replies = await Promise.all(
      wires.map((it, at) => it.send(head(`GET /${at}`)).response()),
    );
    expect(replies.map(({ body }) => body)).toEqual(paths);
  });

  test("do not take a turn each in a lone client's pipeline", async () => {
    let turns = 0;
    const startedIn = new Set<number>();
    const { wires } = await idleWires(() => {
      startedIn.add(turns);
      return text('done');
    }, 1);
    const count = () => {
      turns++;
      timer = setImmediate(count);
    };
    let timer = setImmediate(count);
    onTestFinished(() => clearImmediate(timer));
    wires[0].send(head('GET /').repeat(100));
    for (let left = 100; left > 0; left--) await wires[0].response();
    // node:http hands over the next request only when a reply has been written.
    expect(startedIn.size).toBeLessThan(adapter === builtin ? 5 : 75);
  });

  test('run one after another, with their promises, and share no async context', async () => {
    const storage = new AsyncLocalStorage();
    const steps: unknown[] = [];
    const { wires } = await idleWires(async (env) => {
      const inherited = storage.getStore();
      return storage.run(env.PATH_INFO, async () => {
        steps.push(inherited ?? 'start');
        await Promise.resolve();
        steps.push('end');
        return text('done');
      });
    }, 4);
    await Promise.all(wires.map((wire) => wire.send(head('GET /')).response()));
    expect(steps).toEqual(wires.flatMap(() => ['start', 'end']));
  });
});
