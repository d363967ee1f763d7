import type { Env } from '../../lib/contract/env.ts';
import type { Chunk } from '../../lib/contract/reply.ts';
import { Input, type InputSource } from '../../lib/exchange/input.ts';
import type { ReplyHead } from '../../lib/exchange/reply-head.ts';
import { ServerExchange } from '../../lib/exchange/server-exchange.ts';
import type { Service } from '../../lib/exchange/service.ts';
import type { Transport } from '../../lib/exchange/transport.ts';
import { toBytes } from '../../lib/http/body.ts';
import type { Watch } from '../node/host.ts';
import { beginEnv, completeEnv } from './request-env.ts';

/** One `Request`, and the `Response` that is made of its reply. */
export class FetchTransport implements Transport, InputSource {
  readonly #exchange: ServerExchange;
  readonly #request: Request;
  readonly #env: Env;
  #refusal: unknown;
  #input: Input | undefined;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #response: Response | undefined;
  #resolve: ((response: Response) => void) | undefined;
  #output: ReadableStreamDefaultController<Uint8Array> | undefined;
  #over = false;

  constructor(service: Service, request: Request, info: unknown) {
    this.#request = request;
    const env = beginEnv(service, request, info);
    this.#env = env;
    try {
      completeEnv(env, service, request);
      if (request.body !== null) {
        this.#input = new Input(this, service.limits.bodyBytes);
        env.input = this.#input;
      }
    } catch (error) {
      this.#refusal = error;
    }
    this.#exchange = new ServerExchange(service, this, env);
  }

  /** Synchronous if the app answers at once with a buffered body. */
  run(watch: Watch): Response | Promise<Response> {
    const exchange = this.#exchange;
    if (this.#refusal === undefined) exchange.run();
    else exchange.refuse(this.#refusal);
    if (this.#over && this.#response !== undefined) return this.#response;
    const answer =
      this.#response ??
      new Promise<Response>((resolve) => {
        this.#resolve = resolve;
      });
    watch.add(exchange);
    const { signal } = this.#request;
    if (signal.aborted) this.#left();
    else signal.addEventListener('abort', () => this.#left());
    return answer;
  }

  pull(): void {
    this.#receive().catch(() => this.#left());
  }

  writeReply(head: ReplyHead, body: Chunk): void {
    const isBare = this.#env.REQUEST_METHOD === 'HEAD' || body.length === 0;
    // Given text, a Response makes up a content-type.
    this.#respond(head, isBare ? null : toBytes(body));
    this.#delivered();
  }

  writeHead(head: ReplyHead): void {
    const source = {
      start: (controller: ReadableStreamDefaultController<Uint8Array>) => {
        this.#output = controller;
      },
      pull: () => this.#exchange.drained(),
      cancel: () => {
        this.#output = undefined;
        this.#left();
      },
    };
    this.#respond(head, new ReadableStream(source));
  }

  writeChunk(chunk: Uint8Array): boolean {
    this.#output?.enqueue(chunk);
    return (this.#output?.desiredSize ?? 0) > 0;
  }

  writeEnd(): void {
    this.#output?.close();
    this.#delivered();
  }

  cut(): void {
    this.#over = true;
    this.#output?.error(new Error('The reply was cut off'));
    this.#output = undefined;
    // A handler cannot close the connection, and the runtime waits for an answer.
    this.#resolve?.(new Response(null, { status: 408, headers: { connection: 'close' } }));
  }

  async #receive(): Promise<void> {
    const input = this.#input as Input;
    if (this.#reader === undefined) {
      const { body, bodyUsed } = this.#request;
      if (body === null || bodyUsed || body.locked) {
        input.fail(new Error('The request body was read before it reached toFetchHandler()'));
        return;
      }
      this.#reader = body.getReader();
    }
    while (input.awaited) {
      const step = await this.#reader.read();
      if (step.done) input.end();
      else input.push(step.value);
    }
  }

  #respond(head: ReplyHead, body: Uint8Array | ReadableStream<Uint8Array> | null): void {
    const { status, fields, length } = head;
    const headers = new Headers();
    for (let index = 0; index < fields.length; index += 2) {
      headers.append(fields[index] as string, fields[index + 1] as string);
    }
    if (length !== undefined) headers.set('content-length', String(length));
    if (head.close) headers.set('connection', 'close');
    this.#response = new Response(body, { status, headers });
    this.#resolve?.(this.#response);
  }

  /** The runtime has the whole reply, which is as much as a handler can know. */
  #delivered(): void {
    this.#over = true;
    this.#exchange.delivered();
  }

  #left(): void {
    // Deno also aborts the signal of a request that went well.
    if (this.#over) return;
    this.#exchange.abort();
    this.cut();
  }
}
