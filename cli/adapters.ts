import type { Adapter } from '../lib/contract/adapter.ts';
import { Catalog } from './catalog.ts';

const stock = (name: string) => async (): Promise<Adapter> =>
  (await import(`../adapters/${name}/index.js`))[name];

/** What `-s` and `server.adapter` can name. */
export const adapters = new Catalog<Adapter>('adapter', {
  builtin: stock('builtin'),
  node: stock('node'),
});
