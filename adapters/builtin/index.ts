// The path of a request through the built-in server:
//
//  1. shared/socket/listener.ts accepts the socket. Then shared-buffer-socket.ts takes over its
//     reads, or negotiation.ts does the TLS handshake.
//  2. connection.ts receives the bytes, and handles keep-alive, pipelining and idle time-outs.
//  3. head-parser.ts parses the request line and the headers into an env.
//  4. shared/http1/request-rules.ts validates the head, and lib/exchange/env.ts parses the target.
//  5. transport.ts is created for the request, and feeds `env.input` through body-decoder.ts.
//  6. lib/exchange/server-exchange.ts calls the app when request-queue.ts lets it, and turns a
//     thrown error into a reply.
//  7. lib/exchange/reply-writer.ts checks the reply (reply-head.ts) and reads its body.
//  8. transport.ts frames the reply, with a head from shared/http1/response.ts, and writes it when
//     lib/exchange/reply-batch.ts lets it.
//  9. connection.ts goes on to the next request, or closes (shared/socket/linger.ts).

import type { Socket } from 'node:net';
import type { Adapter } from '../../lib/contract/adapter.ts';
import { ServerContext } from '../../lib/exchange/server-context.ts';
import { checkServeOptions } from '../shared/serve-options.ts';
import { listen } from '../shared/socket/listener.ts';
import { overTls } from '../shared/socket/negotiation.ts';
import { SharedBufferSocket } from '../shared/socket/shared-buffer-socket.ts';
import { Http1Connection } from './connection.ts';

/**
 * callenv's own HTTP/1.1 server, which is the fastest adapter.
 *
 * @example const server = await builtin.serve(app, { port: 9292 });
 */
export const builtin: Adapter = {
  name: 'builtin',
  async serve(app, options = {}) {
    checkServeOptions(options, 'builtin.serve()');
    const context = new ServerContext(app, options, 'builtin.serve()');
    const accept = (socket: Socket) => new Http1Connection(socket, context);
    const { tls } = options;
    if (tls !== undefined) return listen(context, options, overTls(context, tls, accept));
    const intercept = SharedBufferSocket.interceptConnections;
    return listen(context, options, { scheme: 'http', intercept, accept });
  },
};
