export * from './lib/apps/controller/index.ts';
export * from './lib/apps/files/index.ts';
export * from './lib/apps/gateways/index.ts';
export * from './lib/apps/router/index.ts';
export * from './lib/compose/index.ts';
export type * from './lib/contract/index.ts';
export * from './lib/http/index.ts';
export * from './lib/http/uploads/index.ts';
