import type { Socket } from 'node:net';
import type { Env } from '../../lib/contract/env.ts';
import { type Chunk, forbidsBody } from '../../lib/contract/reply.ts';
import type { ReadyReply } from '../../lib/exchange/reply-batch.ts';
import type { ReplyHead } from '../../lib/exchange/reply-head.ts';
import type { ServerContext } from '../../lib/exchange/server-context.ts';
import { ServerExchange } from '../../lib/exchange/server-exchange.ts';
import type { Transport } from '../../lib/exchange/transport.ts';
import { Input, type InputSource } from '../../lib/http/body/input.ts';
import {
  DRAIN_BYTES,
  expectsContinue,
  wantsKeepAlive,
  wantsUpgrade,
} from '../shared/http1/request-rules.ts';
import { CONTINUE, cutConnection, headText } from '../shared/http1/response.ts';
import type { NextWrite } from '../shared/socket/half-close.ts';
import { flush, SharedBufferSocket } from '../shared/socket/shared-buffer-socket.ts';
import { type BodyDecoder, createDecoder } from './body-decoder.ts';

/** What a transport needs from its connection. */
export interface TransportHost {
  readonly socket: Socket;
  readonly context: ServerContext;
  /** Whether replies should announce a close. */
  readonly closing: boolean;
  /** Whether the client has closed its sending side. */
  readonly clientHalfClosed: boolean;
  clientMayHaveLeft(): boolean;
  /** Pauses or resumes reading, after something that it depends on has changed. */
  updateBackpressure(): void;
  /** The reply has left. */
  replied(transport: Http1Transport): void;
  /** Stops speaking HTTP, and puts back what was read ahead. */
  detachSocket(): void;
}

/** One request on a connection: takes in its body, and frames its reply. */
export class Http1Transport implements Transport, InputSource, ReadyReply {
  readonly exchange: ServerExchange;
  /** Whether the connection may carry another request. */
  keepAlive: boolean;
  nextWrite: NextWrite = 'head';
  readonly #host: TransportHost;
  readonly #env: Env;
  readonly #input: Input | undefined;
  #decoder: BodyDecoder | undefined;
  #continuePending = false;
  #ended = false;
  /** Whether a staged reply left whole when it was written. */
  #sent = false;
  #streamed = false;

  constructor(host: TransportHost, env: Env, bodyLength: number) {
    this.#host = host;
    this.#env = env;
    this.keepAlive = wantsKeepAlive(env);
    if (bodyLength !== 0) {
      const { limits } = host.context;
      this.#input = new Input(this, limits.bodyBytes);
      this.#decoder = createDecoder(bodyLength, this.#input, limits);
      this.#continuePending = expectsContinue(env);
      env.input = this.#input;
    }
    this.exchange = new ServerExchange(host.context, this, env);
  }

  /** Whether some of the request body is still to come. */
  get receiving(): boolean {
    return this.#decoder !== undefined;
  }

  /**
   * Whether the connection may close without a shutdown, which saves a turn. Bytes that arrive unread
   * then cause a reset in place of the end. So the client must have said that it sends no more,
   * have sent no body (some add a line break to it), and know the length of the reply.
   */
  get needsNoShutdown(): boolean {
    return this.#input === undefined && !this.#streamed && !wantsKeepAlive(this.#env);
  }

  /** Whether the rest of the request body is only being dropped. */
  get discardingBody(): boolean {
    return this.nextWrite !== 'head' && (this.#ended || this.#input?.failed === true);
  }

  /** Whether reading must pause until the app has consumed more of the body. */
  get inputFull(): boolean {
    return !this.discardingBody && (this.#input?.full === true || this.#input?.failed === true);
  }

  /** Takes body bytes, and returns the offset after them. Throws for a malformed body. */
  receive(bytes: Buffer, offset: number): number {
    if (this.#decoder === undefined) return offset;
    const end = this.#decoder.feed(bytes, offset);
    if (this.#decoder.remaining === 0) {
      this.#decoder = undefined;
      this.#continuePending = false;
      this.#input?.end();
    }
    return end;
  }

  clientMayHaveLeft(): boolean {
    return this.#host.clientMayHaveLeft();
  }

  pull(): void {
    if (this.#continuePending && this.nextWrite === 'head') {
      this.#continuePending = false;
      this.#host.socket.write(CONTINUE);
    }
    this.#host.updateBackpressure();
  }

  writeHints(head: ReplyHead): void {
    // RFC 9110 §15.2: an HTTP/1.0 client would take a 1xx for the reply.
    if (this.#env.SERVER_PROTOCOL === 'HTTP/1.0') return;
    this.#host.socket.write(headText(head, ''), 'latin1');
  }

  stageReply(head: ReplyHead, body: Chunk): ReadyReply | undefined {
    const { socket, clientHalfClosed } = this.#host;
    // The probe of a half-closed client sees only what goes through the stream.
    if (!(socket instanceof SharedBufferSocket) || clientHalfClosed) return undefined;
    const text = headText(head, this.#connectionHeader(head));
    if (!socket.stage(text, body, body.length === 0 ? 0 : (head.length ?? 0))) return undefined;
    this.nextWrite = 'other';
    return this;
  }

  writeReady(): void {
    this.#sent = (this.#host.socket as SharedBufferSocket).sendStaged();
  }

  afterWrite(): void {
    this.#ended = true;
    if (this.#sent) this.#host.replied(this);
    else this.#end();
  }

  writeReply(head: ReplyHead, body: Chunk): void {
    const { socket } = this.#host;
    const text = headText(head, this.#connectionHeader(head));
    this.nextWrite = 'other';
    if (body === '' || (typeof body === 'string' && body.length === head.length)) {
      // The body is ASCII, so it goes with the head, in one write.
      this.#end(text + body);
    } else {
      socket.cork();
      socket.write(text, 'latin1');
      this.#end(body, 'utf8');
      socket.uncork();
    }
  }

  writeHead(head: ReplyHead): void {
    const unsized = head.length === undefined && !forbidsBody(head.status);
    const chunked = unsized && this.#env.SERVER_PROTOCOL !== 'HTTP/1.0';
    this.#streamed = true;
    if (unsized && !chunked) this.keepAlive = false;
    const framing =
      (chunked ? 'transfer-encoding: chunked\r\n' : '') + this.#connectionHeader(head);
    this.nextWrite = chunked ? 'chunk' : 'other';
    this.#host.socket.write(headText(head, framing), 'latin1');
    this.#host.updateBackpressure();
  }

  writeChunk(chunk: Uint8Array): boolean {
    const { socket } = this.#host;
    if (this.nextWrite === 'chunk') {
      socket.cork();
      socket.write(`${chunk.length.toString(16)}\r\n`, 'latin1');
      socket.write(chunk);
      socket.write('\r\n', 'latin1');
      socket.uncork();
    } else {
      socket.write(chunk);
    }
    return flush(socket, () => this.exchange.drained());
  }

  writeEnd(): void {
    const last = this.nextWrite === 'chunk' ? '0\r\n\r\n' : '';
    this.nextWrite = 'other';
    this.#end(last);
  }

  cut(): void {
    cutConnection(this.#host.socket, this.#env.SERVER_PROTOCOL);
  }

  upgrade(head: ReplyHead): Socket | undefined {
    if (!wantsUpgrade(this.#env) || this.#input !== undefined) return undefined;
    const { socket } = this.#host;
    this.nextWrite = 'other';
    socket.write(headText(head, 'connection: upgrade\r\n'), 'latin1');
    this.#host.detachSocket();
    return socket;
  }

  /** Decides whether the connection stays open, and returns the header line that says so. */
  #connectionHeader(head: ReplyHead): string {
    const unread = this.#decoder?.remaining ?? 0;
    // A client that was never told to continue may or may not send its body.
    if (head.close || this.#host.closing || this.#continuePending || unread > DRAIN_BYTES) {
      this.keepAlive = false;
    }
    if (!this.keepAlive) return 'connection: close\r\n';
    return this.#env.SERVER_PROTOCOL === 'HTTP/1.0' ? 'connection: keep-alive\r\n' : '';
  }

  /** Writes the last of the reply, and tells the connection once all of it has left. */
  #end(last: Chunk = '', encoding: BufferEncoding = 'latin1'): void {
    const host = this.#host;
    this.#ended = true;
    if (flush(host.socket, () => host.replied(this), last, encoding)) host.replied(this);
    // The client may not read our reply until it has sent its whole body.
    else host.updateBackpressure();
  }
}
