import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { rename, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { fileStore } from 'callenv/stores';
import { afterAll, expect, test } from 'vitest';
import { withLock } from '../../../lib/stores/file-lock.ts';
import { HOUR, lapse, testStore } from './store-suite.ts';

const root = fs.mkdtempSync(join(tmpdir(), 'callenv-store-'));
const folder = () => join(fs.mkdtempSync(join(root, 'case-')), 'records');
const records = (path: string) => fs.readdirSync(path).filter((name) => name !== '.swept');
afterAll(() => fs.rmSync(root, { recursive: true, force: true, maxRetries: 5 }));

testStore(() => fileStore(folder()));

async function inChild(path: string, code: string): Promise<string> {
  const built = new URL('../../../dist/lib/stores/index.js', import.meta.url);
  const script = `import { fileStore } from '${built}'; const store = fileStore(process.argv[1]);`;
  const args = ['--input-type=module', '-e', script + code, path];
  return (await promisify(execFile)(process.execPath, args)).stdout;
}

test('gives each count once among several processes', async () => {
  const path = folder();
  const code = `for (let i = 0; i < 40; i++) console.log((await store.increment('k', 1e6)).count);`;
  const printed = await Promise.all([1, 2, 3].map(() => inChild(path, code)));
  const counts = printed.join('').trim().split('\n').map(Number);
  expect(counts.sort((a, b) => a - b)).toEqual(Array.from({ length: 120 }, (_, i) => i + 1));
  expect(records(path)).toHaveLength(1);
});

test('never shows half a value', async () => {
  const store = fileStore(folder());
  const values = [...'abcdef'].map((letter) => letter.repeat(1_000_000));
  await store.set('k', 'a'.repeat(1_000_000), HOUR);
  let writing = true;
  const writes = Promise.all(values.map((value) => store.set('k', value, HOUR))).finally(() => {
    writing = false;
  });
  while (writing) expect(values.indexOf((await store.get('k')) ?? '')).not.toBe(-1);
  await writes;
});

test('keeps its files private', async () => {
  const path = folder();
  await fileStore(path).set('k', 'v', HOUR);
  const modes = [path, join(path, records(path)[0] ?? '')].map((p) => fs.statSync(p).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600]);
});

test('takes over the lock of a process that died', async () => {
  const path = folder();
  const store = fileStore(path);
  await store.increment('k', HOUR);
  fs.mkdirSync(join(path, `${records(path)[0]}.lock`, `${Date.now() - HOUR}-x`), {
    recursive: true,
  });
  expect((await store.increment('k', HOUR)).count).toBe(2);
});

test('makes an owner that was taken for dead start again', async () => {
  const target = join(root, 'target');
  let turn = 0;
  await withLock(`${target}.lock`, async (own) => {
    await writeFile(join(own, 'next'), `turn ${++turn}`);
    if (turn === 1) fs.rmSync(own, { recursive: true });
    await rename(join(own, 'next'), target);
  });
  expect(fs.readFileSync(target, 'utf8')).toBe('turn 2');
});

test('sweeps expired records and nothing else, even from a process of one request', async () => {
  const path = folder();
  const store = fileStore(path);
  await store.set('live', 'v', HOUR);
  const kept = [...records(path), 'notes.txt'];
  fs.writeFileSync(join(path, 'notes.txt'), '');
  await lapse(store);
  // As after a copy that does not keep times.
  for (const name of fs.readdirSync(path)) fs.utimesSync(join(path, name), 0, 0);
  await inChild(path, `await store.replace('absent', '', 1000);`);
  await expect.poll(() => records(path).sort()).toEqual(kept.sort());
  expect(await store.get('live')).toBe('v');
});

test('takes an emptied file for absent, and refuses a later format', async () => {
  const path = folder();
  const store = fileStore(path);
  await store.set('k', 'v', HOUR);
  const file = join(path, records(path)[0] ?? '');
  fs.writeFileSync(file, '');
  expect(await store.get('k')).toBeUndefined();
  fs.writeFileSync(file, 'callenv-store 2\n');
  fs.utimesSync(file, 0, (Date.now() + HOUR) / 1000);
  await expect(store.get('k')).rejects.toThrow('has format 2 (upgrade callenv');
});

test('refuses at once a directory that it cannot use', () => {
  fs.writeFileSync(join(root, 'plain'), '');
  expect(() => fileStore(join(root, 'plain', 'x'))).toThrow('fileStore() cannot write to');
  expect(() => fileStore(undefined as never)).toThrow('takes a directory');
});
