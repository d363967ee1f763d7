import { captureContext } from '../base/async-context.ts';

// Taken at load, so that a server still answers in a test that fakes the timers.
const { setImmediate, performance: clock } = globalThis;

/** Milliseconds after a reply in which further ones are gathered. */
const WINDOW = 2;
/** Replies are written once their bodies add up to this. */
const MAX_BYTES = 128 * 1024;

/** A reply that is ready to be written. Neither method may throw. */
export interface ReadyReply {
  writeReady(): void;
  /** What follows the write. In a batch it waits until every reply has been written. */
  afterWrite?(): void;
}

export function writeNow(reply: ReadyReply): void {
  reply.writeReady();
  reply.afterWrite?.();
}

/** The batches of running servers. `process.exit()` and a crash do not wait for the turn to end. */
const openBatches = new Set<ReplyBatch>();
/** Deno announces a crash with the second alone. */
const EXIT_EVENTS = ['exit', 'uncaughtExceptionMonitor'];
const emitter: NodeJS.EventEmitter = process;

function flushAll(): void {
  for (const batch of openBatches) batch.endTurn();
}

/**
 * Writes a busy server's replies together. Each write enters the network stack, which drives the
 * app's code out of the processor's caches. So the server reads several requests, runs them, and
 * then writes their replies with nothing in between.
 *
 * Unless `open()` has announced more, the first reply in a turn of the event loop is written at once,
 * so a server that is not busy delays nothing. Those that follow it closely wait for the end of the
 * turn, or for the first reply after the window.
 */
export class ReplyBatch {
  readonly #replies: ReadyReply[] = [];
  #bytes = 0;
  #written = 0;
  #finished = 0;
  /** Held replies are written in this, and not in the async context of some other request. */
  readonly #asyncContext = captureContext();
  /** When the window began. There is none before the first reply of a turn. */
  #openedAt: number | undefined;
  #flushing = false;
  #closed = false;

  constructor() {
    if (openBatches.add(this).size > 1) return;
    // It goes first, since other listeners may write out what a finished request has logged.
    for (const event of EXIT_EVENTS) emitter.prependListener(event, flushAll);
  }

  /** Begins the window, unless it has begun. Even the next reply is then held. */
  open(): void {
    if (this.#openedAt !== undefined) return;
    setImmediate(this.endTurn);
    this.#openedAt = clock.now();
  }

  /** Writes a reply whose body has `bytes`, now or by the end of the turn. */
  add(reply: ReadyReply, bytes: number): void {
    // A write can start the next request of a pipeline, whose reply has no reason to wait.
    if (this.#flushing || this.#closed) {
      writeNow(reply);
    } else if (this.#openedAt === undefined) {
      this.open();
      writeNow(reply);
    } else {
      this.#replies.push(reply);
      this.#bytes += bytes;
      if (this.#bytes < MAX_BYTES && clock.now() - this.#openedAt < WINDOW) return;
      this.#flush();
      this.#openedAt = clock.now();
    }
  }

  /** Writes the replies that are held, and holds no more. */
  close(): void {
    this.#closed = true;
    if (openBatches.delete(this) && openBatches.size === 0) {
      for (const event of EXIT_EVENTS) emitter.off(event, flushAll);
    }
    this.#flush();
  }

  /** Writes the replies that are held. The next one goes at once. */
  readonly endTurn = (): void => {
    this.#flush();
    this.#openedAt = undefined;
  };

  #flush(): void {
    if (this.#replies.length > 0) this.#asyncContext.runInAsyncScope(this.#writeAll);
  }

  readonly #writeAll = (): void => {
    this.#flushing = true;
    const replies = this.#replies;
    // The positions are fields, so that an exit from within goes on with the rest.
    while (this.#written < replies.length) replies[this.#written++]?.writeReady();
    while (this.#finished < replies.length) replies[this.#finished++]?.afterWrite?.();
    replies.length = this.#bytes = this.#written = this.#finished = 0;
    this.#flushing = false;
  };
}
