export { type FileStoreOptions, fileStore } from './file-store.ts';
export { type MemoryStore, type MemoryStoreOptions, memoryStore } from './memory-store.ts';
export { type RedisStoreOptions, redisStore } from './redis-store.ts';
export { type SqlStoreOptions, sqlStore } from './sql-store.ts';
export type { Store, StoreCounter } from './store.ts';
