import { cascade, HttpError, json, text } from 'callenv';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';
import { countedBody } from '../../support/bodies.ts';

const visit = (...apps) => mockClient(cascade(...apps)).get('/');
const throwing = (error) => () => {
  throw error;
};

test('stops at the first answer that is no 404 or 405, and releases the others once', async () => {
  const bodies = [countedBody('a'), countedBody('b')];
  const response = await visit(
    () => text(bodies[0], 405),
    async () => text(bodies[1], 404),
    throwing(new HttpError(404)),
    () => text('mine', 403),
    throwing(new Error('not reached')),
  );
  expect([response.status, response.text()]).toEqual([403, 'mine']);
  expect(bodies.map((body) => body.releases)).toEqual([1, 1]);
});

test('answers with the last 404, or its own when empty', async () => {
  expect((await visit([() => text('a', 404), () => text('b', 404)])).text()).toBe('b');
  expect((await visit()).status).toBe(404);
});

test('prefers a 405 that lists every allowed method', async () => {
  const only = (allow: string) => () => text('', 405, { allow });
  const { status, headers } = await visit(
    only('PUT, HEAD'),
    only('HEAD,POST'),
    throwing(new HttpError(404)),
  );
  expect([status, headers.allow]).toEqual([405, 'PUT, HEAD, POST']);
});

test('passes on other errors, and releases what it held', async () => {
  const body = countedBody('a');
  await expect(visit(() => text(body, 404), throwing(new Error('broken')))).rejects.toThrow(
    'broken',
  );
  expect(body.releases).toBe(1);
});

test('keeps what one app adds to env from the next', async () => {
  const first = (env) => text(Object.assign(env, { user: 'x' }).user, 404);
  expect((await visit(first, (env) => json('user' in env))).json()).toBe(false);
});
