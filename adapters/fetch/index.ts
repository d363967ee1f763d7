import type { AdapterOptions } from '../../lib/contract/adapter.ts';
import type { AppLike } from '../../lib/contract/app.ts';
import { Service } from '../../lib/exchange/service.ts';
import { checkOptions } from '../../lib/http/options.ts';
import { GUEST_OPTIONS } from '../shared/serve-options.ts';
import { Watch } from '../shared/watch.ts';
import { FetchTransport } from './transport.ts';

/** `info` is the runtime's second argument: Bun's server, or Deno's connection info. */
export type FetchHandler = (request: Request, info?: unknown) => Response | Promise<Response>;

/**
 * Runs an app in a runtime that speaks `Request` and `Response`. The limits on a request apply as
 * anywhere else; those on connections, and stopping, stay with the runtime.
 *
 * @example
 * Bun.serve({ hostname: '127.0.0.1', port: 9292, fetch: toFetchHandler(app) });
 * Deno.serve({ hostname: '127.0.0.1', port: 9292 }, toFetchHandler(app));
 */
export function toFetchHandler(app: AppLike, options: AdapterOptions = {}): FetchHandler {
  checkOptions(options, GUEST_OPTIONS, 'toFetchHandler()');
  const service = new Service(app, options, 'toFetchHandler()');
  const watch = new Watch(service.sweepInterval);
  return (request, info) => new FetchTransport(service, request, info).run(watch);
}
