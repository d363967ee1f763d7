import { mkdir, readdir, rename, rm, rmdir } from 'node:fs/promises';
import { join } from 'node:path';

/** A holder that takes longer is taken for dead. If it is only slow, it starts again. */
const STALE_AFTER = 2000;
const GIVE_UP_AFTER = 30_000;

const queues = new Map<string, Promise<unknown>>();

/**
 * Runs `work` while no other process or call holds the lock at `path`.
 *
 * The lock is a folder that holds its owner's folder, and `work` must make its change by one rename
 * into or out of the latter. Breaking a lock removes that folder, so an owner that was taken for
 * dead can change nothing.
 */
export function withLock<T>(path: string, work: (own: string) => Promise<T>): Promise<T> {
  const run = () => contend(path, work);
  const result = queues.get(path)?.then(run, run) ?? run();
  queues.set(path, result);
  return result.finally(() => {
    if (queues.get(path) === result) queues.delete(path);
  });
}

async function contend<T>(path: string, work: (own: string) => Promise<T>): Promise<T> {
  const deadline = performance.now() + GIVE_UP_AFTER;
  while (performance.now() < deadline) {
    const own = await acquire(path);
    if (own === undefined) {
      await breakIfStale(path);
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 10));
      continue;
    }
    try {
      return await work(own);
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw error;
    } finally {
      await release(path, own);
    }
  }
  throw new Error(`Could not lock ${path} within ${GIVE_UP_AFTER} ms`);
}

async function acquire(path: string): Promise<string | undefined> {
  const owner = `${Date.now()}-${crypto.randomUUID()}`;
  const staged = `${path}.${owner}`;
  await mkdir(join(staged, owner), { recursive: true, mode: 0o700 });
  try {
    // A folder can be renamed only over one that is empty, which makes this the test and the set.
    await rename(staged, path);
    return join(path, owner);
  } catch (error) {
    await rm(staged, { recursive: true, force: true });
    const windows = process.platform === 'win32' && hasCode(error, 'EPERM');
    if (windows || hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOENT')) return undefined;
    throw error;
  }
}

/** Removes a lock, or a folder staged for one, whose owner has died. */
export async function breakIfStale(path: string): Promise<void> {
  const [owner] = (await readdir(path).catch(unlessMissing)) ?? [];
  if (owner === undefined) return removeIfEmpty(path);
  const age = Math.abs(Date.now() - Number.parseInt(owner, 10));
  if (!(age <= STALE_AFTER)) await release(path, join(path, owner));
}

async function release(path: string, own: string): Promise<void> {
  await rm(own, { recursive: true, force: true, maxRetries: 3 });
  await removeIfEmpty(path);
}

function removeIfEmpty(path: string): Promise<void> {
  // It fails when the next owner has moved in or has been and gone. An empty lock stops nobody.
  return rmdir(path).catch(() => {});
}

function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException).code ?? '');
}

/** For `catch`: turns a missing file into `undefined`. */
export function unlessMissing(error: unknown): undefined {
  if (!hasCode(error, 'ENOENT')) throw error;
}
