import type { Env } from '../../lib/contract/env.ts';
import type { Chunk } from '../../lib/contract/reply.ts';
import { ReplyBatch } from '../../lib/exchange/reply-batch.ts';
import type { ReplyHead } from '../../lib/exchange/reply-head.ts';
import type { ServerContext } from '../../lib/exchange/server-context.ts';
import { ServerExchange } from '../../lib/exchange/server-exchange.ts';
import type { Transport } from '../../lib/exchange/transport.ts';
import { toBytes } from '../../lib/http/body/body.ts';
import type { TimeoutSweeper } from '../shared/runner/timeout-sweeper.ts';
import { completeEnv, RequestBody } from './request.ts';

const IS_BUN = 'Bun' in globalThis;
/** Bun writes a reply as soon as its promise resolves, so resolving them together batches them. */
const batch = IS_BUN ? new ReplyBatch() : undefined;

/** Bun sends a stream without its length, so there a small body is buffered briefly. */
const BUFFER_BYTES = 1024 * 1024;
const BUFFER_TIME = 50;

interface BufferedReply {
  readonly head: ReplyHead;
  readonly chunks: Uint8Array[];
  readonly timer: NodeJS.Timeout;
}

export type ResponseBody = Chunk | ReadableStream<Uint8Array> | null;

/** One `Request`, and the `Response` that is made of its reply. */
export class FetchTransport implements Transport {
  readonly #exchange: ServerExchange;
  readonly #request: Request;
  readonly #env: Env;
  #refusal: unknown;
  #body: RequestBody | undefined;
  #buffered: BufferedReply | undefined;
  #response: Response | undefined;
  #resolve: ((response: Response) => void) | undefined;
  #output: ReadableStreamDefaultController<Uint8Array> | undefined;
  #finished = false;

  /** `env` comes from `beginEnv`. */
  constructor(context: ServerContext, request: Request, env: Env, Exchange = ServerExchange) {
    this.#request = request;
    this.#env = env;
    try {
      completeEnv(env, context, request);
      if (request.body !== null) {
        this.#body = new RequestBody(request, context.limits.bodyBytes, () => this.#clientLeft());
        env.input = this.#body.input;
      }
    } catch (error) {
      this.#refusal = error;
    }
    this.#exchange = new Exchange(context, this, env);
  }

  /** Synchronous if the app answers at once with a buffered body. */
  run(sweeper: TimeoutSweeper): Response | Promise<Response> {
    const exchange = this.#exchange;
    exchange.run(this.#refusal);
    if (this.#finished && this.#response !== undefined) return this.#response;
    const answer =
      this.#response ??
      new Promise<Response>((resolve) => {
        this.#resolve = resolve;
      });
    // A tick asked for by a microtask comes after all the others, and before any I/O or timer.
    queueMicrotask(() => process.nextTick(() => this.#watch(sweeper)));
    return answer;
  }

  /** Skipping this for a reply that took only microtasks saves 5% of such a request on Bun. */
  #watch(sweeper: TimeoutSweeper): void {
    if (this.#finished) return;
    sweeper.add(this.#exchange);
    const { signal } = this.#request;
    if (signal.aborted) this.#clientLeft();
    else signal.addEventListener('abort', () => this.#clientLeft());
  }

  writeReply(head: ReplyHead, body: Chunk): void {
    const bodiless = this.#env.REQUEST_METHOD === 'HEAD' || body.length === 0;
    // Given text, a Response makes up a content-type. Bun does so only if none has been added.
    const takesText = IS_BUN && head.fields.includes('content-type');
    this.#respond(head, bodiless ? null : takesText ? body : toBytes(body));
    this.#delivered();
  }

  writeHead(head: ReplyHead): void {
    const { length } = head;
    if (length === undefined || length > BUFFER_BYTES || !IS_BUN) {
      this.#stream(head, []);
      return;
    }
    const chunks: Uint8Array[] = [];
    const timer = setTimeout(() => {
      if (chunks.reduce((sum, chunk) => sum + chunk.length, 0) < length) this.#stream(head, chunks);
    }, BUFFER_TIME);
    this.#buffered = { head, chunks, timer };
  }

  writeChunk(chunk: Uint8Array): boolean {
    // The runtime reads it later, and by then the body may have refilled its buffer.
    const copy = Buffer.from(chunk);
    if (this.#buffered !== undefined) {
      this.#buffered.chunks.push(copy);
      return true;
    }
    this.#output?.enqueue(copy);
    return (this.#output?.desiredSize ?? 0) > 0;
  }

  writeEnd(): void {
    if (this.#buffered === undefined) this.#output?.close();
    else this.#respond(this.#buffered.head, Buffer.concat(this.#buffered.chunks));
    this.#delivered();
  }

  cut(): void {
    this.#finished = true;
    if (this.#buffered !== undefined) this.#stream(this.#buffered.head, []);
    this.#output?.error(new Error('The reply was cut off'));
    this.#output = undefined;
    // A handler cannot close the connection, and the runtime waits for an answer.
    this.#resolve?.(new Response(null, { status: 408, headers: { connection: 'close' } }));
  }

  /** A `Response` with no headers yet. Any that it was given here would be copied. */
  protected createResponse(head: ReplyHead, body: ResponseBody): Response {
    return new Response(body, { status: head.status });
  }

  #stream(head: ReplyHead, first: readonly Uint8Array[]): void {
    const stream = new ReadableStream<Uint8Array>({
      start: (controller) => {
        this.#output = controller;
        for (const chunk of first) controller.enqueue(chunk);
      },
      pull: () => this.#exchange.drained(),
      cancel: () => {
        this.#output = undefined;
        this.#clientLeft();
      },
    });
    this.#respond(head, stream);
  }

  #respond(head: ReplyHead, body: ResponseBody): void {
    clearTimeout(this.#buffered?.timer);
    this.#buffered = undefined;
    const response = this.createResponse(head, body);
    this.#response = response;
    const { headers } = response;
    const { fields, length } = head;
    for (let index = 0; index < fields.length; index += 2) {
      headers.append(fields[index] as string, fields[index + 1] as string);
    }
    if (length !== undefined) headers.set('content-length', String(length));
    if (head.close) headers.set('connection', 'close');
    const resolve = this.#resolve;
    if (resolve === undefined) return;
    this.#resolve = undefined;
    if (batch === undefined || body instanceof ReadableStream) resolve(response);
    else batch.add({ writeReady: () => resolve(response) }, length ?? 0);
  }

  /** The runtime has the whole reply, which is as much as a handler can know. */
  #delivered(): void {
    this.#finished = true;
    this.#exchange.delivered();
    this.#body?.discard();
  }

  #clientLeft(): void {
    // Deno also aborts the signal of a request that went well.
    if (this.#finished) return;
    this.#exchange.abort();
    this.cut();
  }
}
