import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { json, stack, text } from 'callenv';
import { builtin, node } from 'callenv/adapters';
import { lint, spool } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { describe, expect, test } from 'vitest';
import { Spool } from '../../lib/http/uploads/spool.ts';
import { sha256, watchTempFolder } from '../support/uploads.ts';
import { head, readText, serveForTest } from '../support/wire.ts';

const spooled = (app) => stack().use(lint()).use(spool()).use(lint()).run(app);

describe.each([builtin, node])('on $name', (adapter) => {
  test.each([
    [0, 0],
    [112 * 1024, 0],
    [112 * 1024 + 1, 1],
    [3_000_000, 1],
  ])('%i bytes read alike in part, side by side and again, with %i files', async (size, files) => {
    const temp = watchTempFolder();
    const app = spooled(async (env) => {
      for await (const chunk of env.input) if (chunk.fill(0)) break;
      const reads = await Promise.all([buffer(env.input), buffer(env.input)]);
      return json([...reads, await buffer(env.input)].map(sha256).concat(temp.files().length));
    });
    const body = randomBytes(size);
    const response = await fetch((await serveForTest(adapter, app)).url, { method: 'PUT', body });
    expect(await response.json()).toEqual([sha256(body), sha256(body), sha256(body), files]);
    await expect.poll(temp.left).toEqual([]);
  });

  test('does not ask for a body that the app refuses unread', async () => {
    const server = await serveForTest(
      adapter,
      spooled(() => text('No', 403)),
    );
    const wire = await server.open();
    wire.send(head('PUT /', 'Expect: 100-continue', 'Content-Length: 5'));
    expect((await wire.head()).status).toBe(403);
  });

  test('a body that breaks off fails every read, and its file goes', async () => {
    const temp = watchTempFolder();
    const failures = [];
    const app = spooled(async (env) => {
      for (const _ of [1, 2]) await buffer(env.input).catch((error) => failures.push(error.status));
      return text('');
    });
    const wire = await (await serveForTest(adapter, app)).open();
    wire.send(head('PUT /', 'Content-Length: 900000') + 'x'.repeat(200_000));
    await expect.poll(temp.files).toHaveLength(1);
    wire.socket.resetAndDestroy();
    await expect.poll(temp.left).toEqual([]);
    expect(failures).toEqual([400, 400]);
  });
});

test('a spool learns the length of a body that names none', async () => {
  const app = async (env) => {
    const body = new Spool(env, 4);
    return json([await body.length(), await readText(body)]);
  };
  const response = await mockClient(app).put('/', { body: ['abc', 'def'].values() });
  expect(response.json()).toEqual([6, 'abcdef']);
});

test('refuses a threshold that is no size', () => {
  expect(() => spool({ memoryBytes: '1mb' })).toThrow('memoryBytes of spool()');
});
