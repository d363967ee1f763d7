import type { Socket } from 'node:net';
import type { Adapter, ServeOptions } from '../../lib/contract/adapter.ts';
import { Service } from '../../lib/exchange/service.ts';
import { listen, type Protocol } from '../shared/listener.ts';
import { byPreface, overTls } from '../shared/negotiation.ts';
import { checkServeOptions } from '../shared/serve-options.ts';
import { Http1Server } from './http1-server.ts';
import { Http2Connection } from './http2-connection.ts';

export { type NodeListener, toNodeListener } from './node-listener.ts';

export interface NodeOptions extends ServeOptions {
  /**
   * Also speaks HTTP/2: by ALPN with `tls`, and else to clients that open with it (prior
   * knowledge). Other clients get HTTP/1.1. Default: false.
   */
  http2?: boolean;
}

/**
 * Serves with Node's own `node:http` and `node:http2`.
 *
 * @example const server = await node.serve(app, { port: 8443, tls: { key, cert }, http2: true });
 */
export const node: Adapter<NodeOptions> = {
  name: 'node',
  async serve(app, options = {}) {
    checkServeOptions(options, 'node.serve()');
    const service = new Service(app, options, 'node.serve()');
    return listen(service, options, protocolFor(service, options));
  },
};

function protocolFor(service: Service, { tls, http2 = false }: NodeOptions): Protocol {
  const server = new Http1Server(service);
  const accept = (socket: Socket) => server.accept(socket);
  const acceptHttp2 = (socket: Socket) => new Http2Connection(service, socket);
  if (tls !== undefined) return overTls(service, tls, accept, http2 ? acceptHttp2 : undefined);
  return http2 ? byPreface(service, accept, acceptHttp2) : { scheme: 'http', accept };
}
