import type { Socket } from 'node:net';
import type { Adapter } from '../../lib/contract/adapter.ts';
import { Service } from '../../lib/exchange/service.ts';
import { listen } from '../shared/listener.ts';
import { HttpConnection } from './connection.ts';

/**
 * callenv's own HTTP/1.1 server, and its fastest.
 *
 * @example const server = await builtin.serve(app, { port: 9292 });
 */
export const builtin: Adapter = {
  name: 'builtin',
  async serve(app, options = {}) {
    const service = new Service(app, options, 'builtin.serve()');
    if (options.tls === undefined) {
      const accept = (socket: Socket) => new HttpConnection(socket, service);
      return listen(service, options, { scheme: 'http', accept });
    }
    const { secureProtocol } = await import('./tls.ts');
    return listen(service, options, secureProtocol(service, options.tls));
  },
};
