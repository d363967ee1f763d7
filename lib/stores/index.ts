export { type MemoryStore, type MemoryStoreOptions, memoryStore } from './memory-store.ts';
export type { Store, StoreCounter } from './store.ts';
