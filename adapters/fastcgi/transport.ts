import type { Socket } from 'node:net';
import type { Env } from '../../lib/contract/env.ts';
import type { Chunk } from '../../lib/contract/reply.ts';
import type { ReplyHead } from '../../lib/exchange/reply-head.ts';
import { ServerExchange } from '../../lib/exchange/server-exchange.ts';
import type { Transport } from '../../lib/exchange/transport.ts';
import { toBytes } from '../../lib/http/body/body.ts';
import { Input, type InputSource } from '../../lib/http/body/input.ts';
import {
  CONTENT_BYTES,
  END_REQUEST,
  FastcgiError,
  locatePairs,
  recordHeader,
  STDERR,
  STDOUT,
} from '../../lib/wire/fastcgi.ts';
import { cgiHead, endBody, type Gateway } from '../shared/cgi/gateway.ts';
import { parseVariableName, Variables } from '../shared/cgi/variables.ts';
import { dataViewOf, NameTable, skipPrintable } from '../shared/http1/byte-scan.ts';
import { headTooLarge, headTooSlow } from '../shared/http1/request-rules.ts';
import { copyIfShared, flush, SharedBufferSocket } from '../shared/socket/shared-buffer-socket.ts';

/** What a transport needs from its connection. */
export interface FastcgiHost {
  readonly socket: Socket;
  readonly gateway: Gateway;
  clientMayHaveLeft(): boolean;
  /** Pauses or resumes reading, after something that it depends on has changed. */
  updateBackpressure(): void;
  /** The last record of the reply has been written. */
  ended(request: FastcgiTransport): void;
  /** The reply is broken, and gets no last record. */
  replyFailed(request: FastcgiTransport): void;
}

/** The content of an `END_REQUEST` for a request that is complete. */
const COMPLETE = '\0'.repeat(8);
/** Most requests have the id 1. Building their last records once saves about 3% of a request. */
const END_RECORDS_FOR_ID_1 = endRecordsFor(1);

function endRecordsFor(id: number): string {
  return [recordHeader(STDOUT, id, 0), recordHeader(END_REQUEST, id, 8), COMPLETE].join('');
}

/** One request on a connection: takes in its two streams, and puts its reply into records. */
export class FastcgiTransport implements Transport, InputSource {
  readonly id: number;
  /** Set once the app has been called, or the request refused. */
  exchange: ServerExchange | undefined;
  /** Whether `STDIN` has yet to end. */
  receiving = true;
  readonly #host: FastcgiHost;
  /** Whether the web server means to use the connection again. */
  readonly #keepConnection: boolean;
  #params: Buffer[] = [];
  #paramBytes = 0;
  /** How many of `#params` have been copied. The rest are valid only until the end of this read. */
  #copied = 0;
  #env: Env | undefined;
  #refusal: unknown;
  #input: Input | undefined;
  #received = 0;
  #needsCloseHeader = false;
  #begunAt: number | undefined;

  constructor(host: FastcgiHost, id: number, keep: boolean) {
    this.#host = host;
    this.#keepConnection = keep;
    this.id = id;
  }

  /** Whether reading must pause until the app has consumed more of the body. */
  get inputFull(): boolean {
    return this.receiving && this.#input?.full === true;
  }

  takeParams(content: Buffer): void {
    if (this.#refusal !== undefined) return;
    if (this.#env !== undefined) throw new FastcgiError('PARAMS goes on after its end');
    const { gateway } = this.#host;
    if (this.#paramBytes + content.length > gateway.limits.headBytes) {
      this.#refuseHead(headTooLarge(gateway.limits));
    } else if (content.length > 0) {
      this.#params.push(content);
      this.#paramBytes += content.length;
    } else {
      const variables = readVariables(this.#params, gateway);
      this.#params = [];
      this.#env = variables.begin();
      this.#needsCloseHeader = variables.needsCloseHeader;
      try {
        variables.complete(this.#env, false);
      } catch (error) {
        this.#refusal = error;
      }
    }
  }

  takeStdin(content: Buffer): void {
    const env = this.#env;
    if (env === undefined) throw new FastcgiError('STDIN comes before the end of PARAMS');
    if (!this.receiving) throw new FastcgiError('STDIN goes on after its end');
    if (content.length > 0) {
      this.#received += content.length;
      const input = this.#openInput(env);
      if (this.#received > Number(env.CONTENT_LENGTH)) endBody(env, input, this.#received);
      else input.push(copyIfShared(content));
      return;
    }
    this.receiving = false;
    if (this.#input !== undefined || env.CONTENT_LENGTH !== undefined) {
      endBody(env, this.#openInput(env), this.#received);
    }
    this.start();
  }

  /**
   * Calls the app if the parameters are in. This waits for the end of a read, so that a small body
   * is whole when the app runs, and a request without one needs no input of its own.
   */
  start(): void {
    const env = this.#env;
    for (const params = this.#params; this.#copied < params.length; this.#copied++) {
      params[this.#copied] = copyIfShared(params[this.#copied] as Buffer);
    }
    if (env === undefined || this.exchange !== undefined) return;
    if (this.receiving) this.#openInput(env);
    this.exchange = new ServerExchange(this.#host.gateway, this, env);
    this.exchange.headBytes = this.#paramBytes;
    this.exchange.run(this.#refusal, this.#host);
  }

  checkTime(now: number): void {
    const { limits } = this.#host.gateway;
    this.#begunAt ??= now;
    if (this.exchange !== undefined) {
      this.exchange.checkTime(now);
    } else if (now - this.#begunAt >= limits.headTimeout) {
      this.#refuseHead(headTooSlow(limits));
      this.start();
    }
  }

  clientMayHaveLeft(): boolean {
    return this.#host.clientMayHaveLeft();
  }

  pull(): void {
    this.#host.updateBackpressure();
  }

  writeReply(head: ReplyHead, body: Chunk): void {
    const { socket } = this.#host;
    const text = this.#headText(head);
    const length = body.length === 0 ? 0 : (head.length ?? 0);
    const size = text.length + length;
    const tail = this.#endRecords();
    const staged =
      size <= CONTENT_BYTES &&
      socket instanceof SharedBufferSocket &&
      socket.stage(recordHeader(STDOUT, this.id, size) + text, body, length, tail);
    if (staged) {
      socket.sendStaged();
    } else {
      socket.cork();
      this.#writeStdout(Buffer.from(text, 'latin1'));
      this.#writeStdout(toBytes(body));
      socket.write(tail, 'latin1');
      socket.uncork();
    }
    this.#host.ended(this);
  }

  writeHead(head: ReplyHead): void {
    this.#writeStdout(Buffer.from(this.#headText(head), 'latin1'));
    this.#host.updateBackpressure();
  }

  writeChunk(chunk: Uint8Array): boolean {
    this.#writeStdout(chunk);
    return flush(this.#host.socket, () => this.exchange?.drained());
  }

  writeEnd(): void {
    this.#host.socket.write(this.#endRecords(), 'latin1');
    this.#host.ended(this);
  }

  cut(): void {
    this.#host.replyFailed(this);
  }

  #headText(head: ReplyHead): string {
    const unread = this.#received < Number(this.#env?.CONTENT_LENGTH ?? 0);
    return cgiHead(head, unread && this.#needsCloseHeader);
  }

  #writeStdout(bytes: Uint8Array): void {
    const { socket } = this.#host;
    socket.cork();
    for (let at = 0; at < bytes.length; at += CONTENT_BYTES) {
      const content = bytes.subarray(at, at + CONTENT_BYTES);
      socket.write(recordHeader(STDOUT, this.id, content.length), 'latin1');
      socket.write(content);
    }
    socket.uncork();
  }

  /** The records that end the reply and the request. */
  #endRecords(): string {
    const { id } = this;
    const last = id === 1 ? END_RECORDS_FOR_ID_1 : endRecordsFor(id);
    if (!this.#host.gateway.stopping || !this.#keepConnection) return last;
    // FastCGI has no `connection: close`, and nginx loses a POST that it sends while we close. A
    // harmless record after END_REQUEST keeps it from reusing the connection.
    return last + recordHeader(STDERR, id, 0);
  }

  #openInput(env: Env): Input {
    if (this.#input === undefined) {
      this.#input = new Input(this, this.#host.gateway.limits.bodyBytes);
      env.input = this.#input;
    }
    return this.#input;
  }

  #refuseHead(error: Error): void {
    this.#params = [];
    this.#env = new Variables(this.#host.gateway).begin();
    this.#refusal = error;
  }
}

const names = new NameTable(parseVariableName);

/** The variables in the records of a `PARAMS` stream. */
function readVariables(records: readonly Buffer[], gateway: Gateway): Variables {
  const bytes = (records.length === 1 && records[0]) || Buffer.concat(records);
  const text = bytes.toString('latin1');
  const words = dataViewOf(bytes);
  const variables = new Variables(gateway);
  locatePairs(bytes, (start, middle, end) => {
    const name = names.get(words, start, middle);
    if (!variables.wants(name)) return;
    const printable = name.header !== undefined && isPrintable(words, middle, end);
    variables.add(name, text.slice(middle, end), printable);
  });
  return variables;
}

function isPrintable(words: DataView, from: number, to: number): boolean {
  let at = skipPrintable(words, from, to);
  while (at < to && words.getUint8(at) >= 0x20) at++;
  return at === to;
}
