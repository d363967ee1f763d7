import { readFileSync } from 'node:fs';
import { stack, text } from 'callenv';
import {
  csrf,
  type RateLimitOptions,
  rateLimit,
  session,
  uploadProgress,
} from 'callenv/middleware';
import { memoryStore, type Store } from 'callenv/stores';
import { mockClient } from 'callenv/testing';
import { expect, test, vi } from 'vitest';
import { fakeClock, secret } from '../middleware/session/visitor.ts';

// Users' stores hold records like these samples. Never change one: a new format gets a new sample.
const sample = (name: string) => JSON.parse(readFileSync(new URL(name, import.meta.url), 'utf8'));
const ok = () => text('ok');

function holding(records: Record<string, string>): Store {
  const store = memoryStore();
  for (const [key, value] of Object.entries(records)) store.set(key, value, 60_000);
  return store;
}

test('answers polls from progress records of format 1', async () => {
  const store = holding(sample('progress-1.json'));
  const client = mockClient(stack().use(uploadProgress({ store })).run(ok));
  const poll = async (id: string) => (await client.get(`/progress?upload_id=${id}`)).json();
  expect(await poll('a1')).toEqual({ state: 'uploading', received: 4096, size: 90_000 });
  expect(await poll('b2')).toEqual({ state: 'error', received: 10, size: null, status: 413 });
});

test.each<[string, RateLimitOptions, string, string]>([
  ['an IPv4 address', {}, '192.0.2.7', '58'],
  ['an IPv6 network', {}, '2001:db8:0:1::9', '48'],
  ['a name and a key', { name: 'login', key: () => 'ann' }, '192.0.2.7', '38'],
  ['some paths', { only: '/a' }, '192.0.2.7', '28'],
])('counts on from a rate-limit record of format 1 for %s', async (_, options, address, left) => {
  const store = holding(sample('rate-limit-1.json'));
  const app = stack()
    .use(rateLimit({ ...options, store }))
    .run(ok);
  const { headers } = await mockClient(app).get('/a', { env: { REMOTE_ADDR: address } });
  expect(headers['ratelimit-remaining']).toBe(left);
});

test('accepts the token of a CSRF secret of format 1, and no other', async () => {
  const { written, sql: cookie } = sample('session-cookies-1.json');
  const { records, token } = sample('csrf-1.json');
  fakeClock();
  vi.setSystemTime(written);
  const app = stack()
    .use(session({ secret, store: holding(records) }))
    .use(csrf())
    .run(ok);
  const client = mockClient(app, { headers: { cookie: `session=${cookie}` } });
  const post = async (_csrf: string) => (await client.post('/', { form: { _csrf } })).status;
  expect([await post(token), await post('A'.repeat(86))]).toEqual([200, 403]);
});
