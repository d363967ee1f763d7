import { memoryStore } from './memory-store.ts';
import type { Store } from './store.ts';

/**
 * The store of a middleware that was given none. `name` says whose it is, such as
 * `'uploadProgress'`. Each call makes a new one. Callers must not count on answers coming at once.
 */
export function defaultStore(_name: string): Store {
  return memoryStore();
}
