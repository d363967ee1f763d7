import type { Socket } from 'node:net';
import type { Adapter } from '../../lib/contract/adapter.ts';
import { Service } from '../../lib/exchange/service.ts';
import { LendingSocket } from '../shared/lending-socket.ts';
import { listen } from '../shared/listener.ts';
import { overTls } from '../shared/negotiation.ts';
import { checkServeOptions } from '../shared/serve-options.ts';
import { HttpConnection } from './connection.ts';

/**
 * callenv's own HTTP/1.1 server, and its fastest.
 *
 * @example const server = await builtin.serve(app, { port: 9292 });
 */
export const builtin: Adapter = {
  name: 'builtin',
  async serve(app, options = {}) {
    checkServeOptions(options, 'builtin.serve()');
    const service = new Service(app, options, 'builtin.serve()');
    const accept = (socket: Socket) => new HttpConnection(socket, service);
    const { tls } = options;
    if (tls !== undefined) return listen(service, options, overTls(service, tls, accept));
    return listen(service, options, { scheme: 'http', prepare: LendingSocket.adopt, accept });
  },
};
