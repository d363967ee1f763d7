import { memoryStore } from 'callenv/stores';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HOUR, testStore } from './store-suite.ts';

testStore(memoryStore);

test('drops the record that was used longest ago when it is full', () => {
  const store = memoryStore({ maxEntries: 2 });
  store.set('a', '1', HOUR);
  store.set('b', '2', HOUR);
  store.get('a');
  store.increment('c', HOUR);
  expect([store.get('a'), store.get('b'), store.size]).toEqual(['1', undefined, 2]);
});

test('is bounded by size too, and loses nothing to a record that cannot fit', () => {
  const store = memoryStore({ maxCharacters: 10 });
  for (const key of 'aabc') store.set(key, '1234', HOUR);
  expect(() => store.set('b', '1234567890', HOUR)).toThrow('raise maxCharacters');
  expect([...'abc'].map((key) => store.get(key))).toEqual([undefined, '1234', '1234']);
});

test('removes expired records that nobody asks for', () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const store = memoryStore();
  for (const key of 'abc') store.set(key, '', 1000);
  vi.advanceTimersByTime(60_000);
  store.set('d', '', 1000);
  expect(store.size).toBe(1);
});

test('refuses a bound that is no whole number', () => {
  expect(() => memoryStore({ maxEntries: 0 })).toThrow('maxEntries of memoryStore() must be');
});
