export { builtin } from './builtin/index.ts';
export { type NodeListener, type NodeOptions, node, toNodeListener } from './node/index.ts';
