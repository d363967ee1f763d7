import type { Socket } from 'node:net';
import { createServer, type TLSSocket, type TlsOptions } from 'node:tls';
import type { Service } from '../../lib/exchange/service.ts';
import type { Connection, Protocol } from '../shared/listener.ts';
import { HttpConnection } from './connection.ts';

/** HTTP/1.1 over TLS. */
export function secureProtocol(service: Service, options: TlsOptions): Protocol {
  if (!(options.key && options.cert) && !options.pfx && !options.SNICallback) {
    throw new TypeError('The tls option needs key and cert, or pfx, or SNICallback');
  }
  const handshakes = new WeakMap<Socket, Handshake>();
  const server = createServer({ ALPNProtocols: ['http/1.1', 'http/1.0'], ...options });
  server.on('tlsClientError', (_error, socket) => socket.destroy());
  server.on('secureConnection', (socket: TLSSocket & { _parent: Socket }) => {
    socket.on('error', () => socket.destroy());
    // Node has no public way from a TLS socket back to the one that it wraps.
    handshakes.get(socket._parent)?.finish(new HttpConnection(socket, service));
  });
  return {
    scheme: 'https',
    accept(socket) {
      const handshake = new Handshake(socket, service.limits.headTimeout);
      handshakes.set(socket, handshake);
      server.emit('connection', socket);
      return handshake;
    },
  };
}

/** Stands for a connection until its handshake is done, and gives that the time of a head. */
class Handshake implements Connection {
  readonly #socket: Socket;
  readonly #deadline: number;
  #connection: Connection | undefined;

  constructor(socket: Socket, timeout: number) {
    this.#socket = socket;
    this.#deadline = performance.now() + timeout;
  }

  finish(connection: Connection): void {
    this.#connection = connection;
  }

  checkTime(now: number): void {
    if (this.#connection) this.#connection.checkTime(now);
    else if (now >= this.#deadline) this.#socket.destroy();
  }

  closeWhenIdle(): void {
    if (this.#connection) this.#connection.closeWhenIdle();
    else this.#socket.destroy();
  }
}
