export { mapReply } from './app.ts';
export { cascade } from './cascade.ts';
export { type Stack, stack } from './stack.ts';
export { type MountOptions, type RegisterOptions, UrlMap } from './url-map.ts';
