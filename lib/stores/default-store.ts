import { memoryStore } from './memory-store.ts';
import type { Store } from './store.ts';
import { supervisorLink } from './supervisor-link.ts';

/**
 * The store of a middleware that was given none. `name` says whose it is, such as
 * `'uploadProgress'`. Each call makes a new one. In a worker the supervisor holds it, for all
 * workers and through restarts, so callers must not count on answers coming at once.
 */
export function defaultStore(name: string): Store {
  return supervisorLink()?.openStore(name) ?? memoryStore();
}
