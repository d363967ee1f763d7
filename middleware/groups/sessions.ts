export type { Selector } from '../../lib/compose/selector.ts';
export type { Session } from '../../lib/http/session.ts';
export { after } from '../filters/after.ts';
export { before } from '../filters/before.ts';
export type { SessionOptions } from '../session/options.ts';
export { session } from '../session/session.ts';
