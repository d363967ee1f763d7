import {
  type AsyncContext,
  bindContext,
  captureContext,
  runInContext,
} from '../base/async-context.ts';
import { isPromise } from '../base/promise.ts';
import { startTimer } from '../base/timer.ts';
import { BODY_CONTEXT } from '../compose/body-context.ts';
import type { Env, Exchange, Outcome } from '../contract/env.ts';
import type { Limits } from '../contract/limits.ts';
import type { Reply, ReplyHeaders } from '../contract/reply.ts';
import { MEMORY_ACCOUNT, MemoryAccount } from '../http/body/budget.ts';
import { Input } from '../http/body/input.ts';
import { HttpError, isHttpError, limitError } from '../http/http-error.ts';
import { errorReply, isAbortOf, logRequestError } from '../http/response/error-reply.ts';
import { text } from '../http/response/replies.ts';
import { isObserved, observe } from './diagnostics.ts';
import { MARK_PROBE } from './probe-paths.ts';
import type { ReplyBatch } from './reply-batch.ts';
import { toReplyHead } from './reply-head.ts';
import { ReplyWriter } from './reply-writer.ts';
import type { QueuedRequest, RequestQueue } from './request-queue.ts';
import type { ServerContext } from './server-context.ts';
import type { Transport } from './transport.ts';

/** A head up to this size is not worth counting. `limits.connections` bounds those. */
const SMALL_HEAD_BYTES = 4 * 1024;

/**
 * Runs one request for any adapter: calls the app, has its reply written, enforces the time limits and
 * runs the callbacks. It makes no promise, timer or AbortController until one is needed.
 *
 * The adapter calls `run()`, then `checkTime()` every `context.sweepInterval` until the reply is out.
 */
export class ServerExchange implements Exchange, QueuedRequest {
  /** The size of the request's head. The adapter sets it before `run()`, where it knows it. */
  headBytes = 0;
  [BODY_CONTEXT]: AsyncContext | undefined;
  [MEMORY_ACCOUNT]: MemoryAccount | null | undefined = null;
  readonly #context: ServerContext;
  readonly #transport: Transport;
  readonly #env: Env;
  readonly #input: Input | undefined;
  readonly #writer: ReplyWriter;
  /** Whether it is waiting to start. */
  #queued = false;
  /** Where it began to wait. The queue calls back in the async context of some other request. */
  #arrival: AsyncContext | undefined;
  /** Whether the app has yet to return or to settle its promise. */
  #pending = true;
  /** Whether a reply has been chosen, or none can be sent any more. */
  #replyDecided = false;
  #outcome: Outcome | undefined;
  #error: unknown;
  #abortReason: unknown;
  #controller: AbortController | undefined;
  #callbacks: ((outcome: Outcome) => unknown)[] | undefined;
  #progress = -1;
  #progressAt = 0;

  constructor(context: ServerContext, transport: Transport, env: Env) {
    this.#context = context;
    this.#transport = transport;
    this.#env = env;
    this.#input = env.input instanceof Input ? env.input : undefined;
    this.#writer = new ReplyWriter(transport, this, env.REQUEST_METHOD === 'HEAD');
    env.exchange = this;
    context.requests++;
    context.activeRequests++;
  }

  get limits(): Limits {
    return this.#context.limits;
  }

  /** Whether its server has begun to stop. */
  get stopping(): boolean {
    return this.#context.stopping;
  }

  /** None while the body still arrives, since a fault in the rest of it would cut the reply. */
  get replyBatch(): ReplyBatch | undefined {
    return this.#input?.ended === false ? undefined : this.#context.replyBatch;
  }

  [MARK_PROBE](): void {
    this.#context.queue?.probePaths.learn(this.#env, true);
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#abortReason !== undefined) this.#controller.abort(this.#abortReason);
    }
    return this.#controller.signal;
  }

  earlyHints(headers: ReplyHeaders): void {
    const head = toReplyHead(103, headers);
    if (!this.#replyDecided && head.fields.length > 0) this.#transport.writeHints?.(head);
  }

  onFinished(callback: (outcome: Outcome) => unknown): void {
    if (this.#outcome !== undefined) this.#runCallback(callback, this.#outcome);
    else if (this.#callbacks === undefined) this.#callbacks = [bindContext(callback)];
    else this.#callbacks.push(bindContext(callback));
  }

  onStopping(callback: () => unknown): void {
    if (this.#outcome !== undefined) return;
    const listener = bindContext(() => this.#runCallback(callback, undefined));
    if (this.#context.stopping) {
      queueMicrotask(listener);
      return;
    }
    this.#context.stopListeners.add(listener);
    this.onFinished(() => this.#context.stopListeners.delete(listener));
  }

  /**
   * Calls the app in its turn and sends its reply, or answers with `refusal` if given. Requests
   * that run side by side on one `connection` share its turns. Never throws.
   */
  run(refusal?: unknown, connection: object = this): void {
    if (refusal !== undefined) {
      this.refuse(refusal);
      return;
    }
    if (this.headBytes > SMALL_HEAD_BYTES && !this.#replyDecided && !this.#holdHead()) return;
    const queue = this.#replyDecided ? undefined : this.#context.queue;
    this.#queued = true;
    if (queue === undefined) this.#start();
    else queue.afterReads(() => this.#admit(queue, connection));
  }

  #admit(queue: RequestQueue, connection: object): void {
    if (!this.#queued) return;
    if (queue.admit(this, this.#env, connection)) this.#start();
    else this.#arrival = captureContext();
  }

  /** Counts the head against the server's memory budget, or sheds the request and returns false. */
  #holdHead(): boolean {
    try {
      // As strings and keys, a head takes nearly twice its size.
      MemoryAccount.of(this).charge(2 * this.headBytes);
      return true;
    } catch (error) {
      this.shed(error as HttpError);
      return false;
    }
  }

  clientMayHaveLeft(): boolean {
    return this.#transport.clientMayHaveLeft?.() === true;
  }

  start(): void {
    runInContext(this.#arrival, () => this.#start());
  }

  #start(): void {
    this.#queued = false;
    if (isObserved()) observe(this.#env, () => this.#call());
    else this.#call();
  }

  /** Unlike `refuse`, this logs nothing, because such refusals come in floods. */
  shed(error: HttpError): void {
    this.#skipApp();
    this.#replyDecided = true;
    this.#error = error;
    this.#writer.write(error.toReply());
  }

  /** Takes a request out of the queue for good. */
  #skipApp(): void {
    this.#queued = this.#pending = false;
    this.#context.queue?.remove(this);
    if (isObserved()) runInContext(this.#arrival, () => observe(this.#env, () => {}));
  }

  #call(): void {
    if (this.#writer.stopped) {
      this.finish();
      return;
    }
    let answer: Reply | Promise<Reply>;
    try {
      answer = this.#context.app.call(this.#env);
    } catch (error) {
      this.#threw(error);
      return;
    }
    if (isPromise(answer)) {
      // Promise.resolve() copes with a thenable that throws, calls back twice or yields a promise.
      Promise.resolve(answer).then(
        (reply) => this.#returned(reply),
        (error) => this.#threw(error),
      );
    } else {
      this.#returned(answer);
    }
  }

  /** Answers with `error` in place of `run()`, for a request that must not reach the app. */
  refuse(error: unknown): void {
    if (isObserved()) observe(this.#env, () => this.#threw(error));
    else this.#threw(error);
  }

  /** The transport can take chunks again. */
  drained(): void {
    this.#writer.drained();
  }

  /** The whole reply has left the process. */
  delivered(): void {
    if (this.#writer.delivered()) this.finish();
  }

  /** The client has left, or the connection was cut. */
  abort(reason?: unknown): void {
    if (this.#outcome !== undefined || this.#writer.stopped) return;
    if (this.#queued) this.#skipApp();
    const cause = reason ?? new DOMException('The client left', 'AbortError');
    this.#replyDecided = true;
    this.#writer.stop();
    this.#input?.fail(new HttpError(400, 'Request body ended early', { cause }));
    this.#signalAbort(cause);
    if (!this.#pending || this.#writer.status !== undefined) {
      this.finish();
      return;
    }
    // The app may still be using what the callbacks clean up, such as an uploaded file.
    const timer = startTimer(this.limits.replyTimeout, () => this.finish()).unref();
    this.#context.abandonedExchanges.add(this);
    this.onFinished(() => {
      clearTimeout(timer);
      this.#context.abandonedExchanges.delete(this);
    });
  }

  /** Applies `stallTimeout` and `replyTimeout`. `now` is in milliseconds, on any steady clock. */
  checkTime(now: number): void {
    if (this.#queued) return;
    const writer = this.#writer;
    const progress = writer.progress + (writer.blocked ? 0 : (this.#input?.progress ?? 0));
    if (progress !== this.#progress) {
      this.#progress = progress;
      this.#progressAt = now;
      return;
    }
    const { stallTimeout, replyTimeout } = this.limits;
    const waited = now - this.#progressAt;
    if (writer.blocked || this.#input?.awaited) {
      if (waited < stallTimeout) return;
      this.#abortAndDisconnect(
        limitError(408, `Client made no progress for ${stallTimeout} ms`, 'stallTimeout'),
      );
    } else if (!this.#replyDecided && waited >= replyTimeout) {
      const problem = `App did not reply within ${replyTimeout} ms`;
      this.interrupt(limitError(503, problem, 'replyTimeout'));
    }
  }

  /** Ends a running request with `error`, as for a malformed body. A reply under way is cut. */
  interrupt(error: HttpError): void {
    if (this.#queued) this.#skipApp();
    this.#input?.fail(error);
    if (this.#replyDecided) {
      this.#abortAndDisconnect(error);
      return;
    }
    this.#replyDecided = true;
    this.#signalAbort(error);
    this.failed(error);
  }

  /** Closes the input once the reply cannot depend on it, so the transport may drop the rest. */
  closeInput(): void {
    this.#input?.close();
  }

  /** The app or its reply went wrong: answers with the error, or cuts if the head is out. */
  failed(error: unknown): void {
    this.#error ??= error;
    if (this.#writer.stopped || this.#writer.status !== undefined) {
      this.report(error);
      this.#abortAndDisconnect(error);
      return;
    }
    try {
      this.#writer.write(errorReply(this.#env, error));
    } catch (unsendable) {
      this.report(unsendable);
      this.#writer.write(text('Internal Server Error', 500));
    }
  }

  /** Logs an error that can no longer become a reply, unless the client caused it by leaving. */
  report(error: unknown): void {
    if (this.#abortReason !== undefined) {
      if (isAbortOf(this.signal, error) || (isHttpError(error) && error.status < 500)) return;
    }
    logRequestError(this.#env, error);
  }

  /** Ends the exchange and runs its callbacks, once. */
  finish(): void {
    if (this.#outcome !== undefined) return;
    const { status, bytes, complete } = this.#writer;
    const outcome = { status, bytes, complete, error: this.#error ?? this.#abortReason };
    this.#outcome = outcome;
    this.#context.activeRequests--;
    this.#input?.close();
    if (this[MEMORY_ACCOUNT]) this[MEMORY_ACCOUNT].close();
    else this[MEMORY_ACCOUNT] = undefined;
    const callbacks = this.#callbacks;
    if (callbacks === undefined) return;
    for (let next = callbacks.pop(); next; next = callbacks.pop()) this.#runCallback(next, outcome);
  }

  #returned(reply: Reply): void {
    this.#pending = false;
    if (this.#replyDecided) {
      if (Array.isArray(reply)) this.#writer.release(reply[2]);
      if (this.#writer.stopped) this.finish();
      return;
    }
    this.#replyDecided = true;
    try {
      this.#writer.write(reply);
    } catch (error) {
      this.failed(error);
    }
  }

  #threw(error: unknown): void {
    this.#pending = false;
    if (this.#replyDecided) {
      this.report(error);
      if (this.#writer.stopped) this.finish();
      return;
    }
    this.#replyDecided = true;
    this.failed(error);
  }

  #abortAndDisconnect(reason: unknown): void {
    if (this.#writer.stopped || this.#outcome !== undefined) return;
    this.abort(reason);
    this.#transport.cut();
  }

  #signalAbort(reason: unknown): void {
    this.#abortReason ??= reason;
    this.#controller?.abort(reason);
  }

  #runCallback<T>(callback: (argument: T) => unknown, argument: T): void {
    try {
      const result = callback(argument);
      if (isPromise(result)) result.then(undefined, (error) => logRequestError(this.#env, error));
    } catch (error) {
      logRequestError(this.#env, error);
    }
  }
}
