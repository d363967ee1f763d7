import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileStore, type Store, sqlStore } from 'callenv/stores';
import sqlite from 'node-sqlite3-wasm';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fakeClock, visitor } from '../middleware/session/visitor.ts';

// Users hold data like these samples. Never change one: a new format gets a new sample.
const sample = (name: string) => new URL(name, import.meta.url);
const cookies = JSON.parse(readFileSync(sample('session-cookies-1.json'), 'utf8'));
const CONTENTS = [{ id: 7, name: 'Zoë "Z"' }, 'Saved'];

function open(cookie: string, store?: Store) {
  fakeClock();
  vi.setSystemTime(cookies.written);
  return visitor({ store }).result((s) => [s.get('user'), s.flash('notice')], cookie);
}

test('opens a session cookie of format 1', async () => {
  expect(await open(cookies.cookie)).toEqual(CONTENTS);
});

test('opens a session in a file store of format 1', async () => {
  const copy = mkdtempSync(join(tmpdir(), 'callenv-format-'));
  onTestFinished(() => rmSync(copy, { recursive: true, maxRetries: 5 }));
  cpSync(sample('file-store-1'), copy, { recursive: true });
  expect(await open(cookies.file, fileStore(copy))).toEqual(CONTENTS);
});

test('opens a session in an SQL store of format 1', async () => {
  const database = new sqlite.Database();
  onTestFinished(() => database.close());
  database.exec(readFileSync(sample('sql-store-1.sql'), 'utf8'));
  expect(await open(cookies.sql, sqlStore(database))).toEqual(CONTENTS);
});
