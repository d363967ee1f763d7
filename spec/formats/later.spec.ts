import { readFileSync } from 'node:fs';
import { stack, text } from 'callenv';
import { uploadProgress } from 'callenv/middleware';
import { memoryStore } from 'callenv/stores';
import { mockClient } from 'callenv/testing';
import { expect, test, vi } from 'vitest';
import { fakeClock, visitor } from '../middleware/session/visitor.ts';

// During a deployment, and after a rollback, this release meets what a later one has written.
const sample = (name: string) => JSON.parse(readFileSync(new URL(name, import.meta.url), 'utf8'));
const cookies = sample('session-cookies-1.json');
const [KEY] = Object.keys(sample('csrf-1.json').records) as [string];
const LATER = '{"v":2,"data":{"user":7}}';

function storeOfLaterSession() {
  fakeClock();
  vi.setSystemTime(new Date(cookies.written).getTime() + 120_000);
  const store = memoryStore();
  store.set(KEY, LATER, 60_000);
  return { store, ...visitor({ store, rolling: true }) };
}

test('takes a session cookie of a later format for none, and leaves it', async () => {
  fakeClock();
  vi.setSystemTime(cookies.written);
  const later = cookies.cookie.replace('v1.', 'v2.');
  const response = await visitor().visit((s) => s.get('user') ?? s.flash('notice'), later);
  expect([response.json(), response.headers['set-cookie']]).toEqual([{}, undefined]);
});

test('takes a stored session of a later format for none, and never writes over it', async () => {
  const { store, visit } = storeOfLaterSession();
  const read = await visit((s) => s.get('user') ?? s.flash('notice'), cookies.sql);
  expect([read.json(), read.headers['set-cookie']]).toEqual([{}, undefined]);
  await visit((s) => s.set('user', 8), cookies.sql);
  expect([store.get(KEY), store.size]).toEqual([LATER, 2]);
});

test('ends a stored session of a later format at logout', async () => {
  const { store, visit } = storeOfLaterSession();
  await visit((s) => s.destroy(), cookies.sql);
  expect(store.size).toBe(0);
});

test('takes a progress record of a later format for an upload yet to start', async () => {
  const store = memoryStore();
  store.set('upload:a', '[2,{"state":"done"}]', 60_000);
  const app = stack()
    .use(uploadProgress({ store }))
    .run(() => text('ok'));
  expect((await mockClient(app).get('/progress?upload_id=a')).json()).toEqual({
    state: 'starting',
  });
});
