import type { Adapter } from '../lib/contract/adapter.ts';
import { Catalog } from './catalog.ts';

/** What `-s` and `server.adapter` can name. */
export const adapters = new Catalog<Adapter>(
  'adapter',
  {
    builtin: async () => (await import('../adapters/builtin/index.ts')).builtin,
    node: async () => (await import('../adapters/node/index.ts')).node,
    cgi: async () => (await import('../adapters/cgi/index.ts')).cgi,
    fastcgi: async () => (await import('../adapters/fastcgi/index.ts')).fastcgi,
  },
  acceptAdapter,
);

function acceptAdapter(made: unknown): Adapter {
  const adapter = made as Adapter;
  if (typeof adapter?.serve === 'function' && typeof adapter.name === 'string') return adapter;
  throw new TypeError('must be an object with a name and serve(app, options)');
}
