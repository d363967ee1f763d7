import { logError } from '../base/log.ts';
import type { Env, ErrorLog, Outcome } from '../contract/env.ts';
import type { ResolvedLimits } from '../contract/limits.ts';
import { HttpError } from '../http/http-error.ts';
import { Pacer } from './pacer.ts';
import { ProbePaths } from './probe-paths.ts';
import type { ReplyBatch } from './reply-batch.ts';

// Taken at load, so that a server still answers in a test that fakes the timers.
const { setImmediate, setTimeout, performance: clock } = globalThis;

/** Milliseconds of each turn of the event loop in which requests may start without queueing. */
const SLICE = 5;
/** The same for requests from the queue. Longer turns serve about 3% more under overload. */
const QUEUE_SLICE = 20;
/** A server that has been busy for this many milliseconds is behind. No shorter wait is refused. */
const BEHIND = 20;
/** The most requests that start from the queue in one turn. */
const BATCH = 256;
/** The queue holds this many requests, or `limits.connections` if that is more. */
const CAPACITY = 16_384;
/** How many requests that only look like probes may be ahead of the rest. */
const SUSPECTED_PROBES = 16;
/** Milliseconds between looks at a client that may have left. */
const RECHECK_INTERVAL = 50;
const REPORT_INTERVAL = 60_000;

/** What the queue needs from an exchange. */
export interface QueuedRequest {
  /** Whether there are signs that the client has left, which will soon be confirmed or not. */
  clientMayHaveLeft(): boolean;
  /** Calls the app. */
  start(): void;
  /** Answers with `error` in place of the app. */
  shed(error: HttpError): void;
  onFinished(callback: (outcome: Outcome) => unknown): void;
}

/** What the queue needs from its server. */
interface QueueHost {
  readonly limits: ResolvedLimits;
  readonly errors: ErrorLog;
  readonly activeRequests: number;
  readonly abandonedExchanges: { readonly size: number };
  readonly replyBatch?: ReplyBatch | undefined;
}

/**
 * Decides when each request of a server starts, and sheds those that wait past `queueTimeout`.
 *
 * A request starts in the turn of the event loop that read it, unless that turn has used its slice
 * or others wait. Short turns keep the server reading, so a backlog forms here, where it can be
 * timed, and not in the kernel. Node accepts one connection in each turn, so accepting also goes
 * before the app.
 */
export class RequestQueue {
  readonly probePaths = new ProbePaths();
  readonly #host: QueueHost;
  readonly #timeout: number;
  readonly #pacer: Pacer;
  /** Oldest first. */
  #waiting = new Map<QueuedRequest, { since: number; connection: object }>();
  /** The same requests. Connections take turns in this order. */
  #byConnection = new Map<object, Set<QueuedRequest>>();
  /** Requests whose turn has come, set aside until it is clear whether their client has left. */
  readonly #setAside = new Set<QueuedRequest>();
  /** Health probes, which go first and are never shed. */
  readonly #probes = new Set<QueuedRequest>();
  /** Whether probes used up the last slice, so that the others are owed the next. */
  #probesYield = false;
  /** How many requests wait for this turn's reads to end. One that is aborted counts until then. */
  #deferred = 0;
  /** Whether the last of those was one of several. A lone client's pipeline gains nothing by waiting. */
  #wasShared = false;
  /** Whether `#endTurn` is due in this turn or the next. */
  #scheduled = false;
  #timer: NodeJS.Timeout | undefined;
  /** When the first request of this turn started. */
  #sliceStart: number | undefined;
  /** When the server last had nothing to catch up on. */
  #busySince = 0;
  #accepted = false;
  /** Whether the kernel may hold more, which should be read before any request starts. */
  #readFirst = false;
  #readUntil = 0;
  #startedInReading = false;
  #started = 0;
  #refusal: HttpError | undefined;
  #unreported = 0;
  #reportTimer: NodeJS.Timeout | undefined;

  constructor(host: QueueHost) {
    this.#host = host;
    this.#timeout = Math.max(host.limits.queueTimeout, BEHIND);
    this.#pacer = new Pacer(this.#timeout / 4);
  }

  /** A connection has been accepted, so more may be waiting. */
  accepted(): void {
    this.#accepted = this.#readFirst = true;
    if (!this.#scheduled) this.#wake(clock.now());
  }

  /**
   * Calls `admit` for a request that has just been read. A busy server reads all that has arrived
   * first, then runs those requests, and then writes their replies (see `ReplyBatch`). Each has an
   * immediate of its own, so that its promises run before the next one starts.
   */
  afterReads(admit: () => void): void {
    const shared = this.#wasShared || this.#host.activeRequests > 1;
    if (this.#scheduled && shared && this.#isFree()) {
      this.#deferred++;
      setImmediate(this.#admitDeferred, admit);
    } else {
      admit();
    }
  }

  readonly #admitDeferred = (admit: () => void): void => {
    this.#wasShared = this.#host.activeRequests > 1;
    // No immediate follows the last request in this turn, so the replies are written before it runs.
    if (--this.#deferred === 0) this.#host.replyBatch?.endTurn();
    else this.#host.replyBatch?.open();
    admit();
  };

  /** Returns true if the request may start now. Otherwise it is started or shed by the queue. */
  admit(request: QueuedRequest, env: Env, connection: object): boolean {
    const now = clock.now();
    if (!this.#scheduled) this.#wake(now);
    if (this.#isFree() && this.#pacer.delay(now) <= 0 && this.#inSlice(now)) {
      this.#count(now);
      return true;
    }
    const kind = this.probePaths.classify(env);
    if (kind === 'probe') {
      this.#probes.add(request);
    } else if (kind === 'suspected' && this.#probes.size < SUSPECTED_PROBES) {
      this.#probes.add(request);
      // A request that was turned away for load, or whose client left, has shown nothing.
      request.onFinished(({ status = 503 }) => {
        if (status !== 503 && status !== 429) this.probePaths.learn(env, false);
      });
    } else if (this.#isFull() && (connection !== request || this.#inSlice(now))) {
      // Past the slice, an HTTP/1 request waits after all, or a pipeline of refusals would not yield.
      this.#shed(request);
    } else {
      this.#add(request, connection, now);
    }
    return false;
  }

  /** Forgets a request, if it is waiting. */
  remove(request: QueuedRequest): void {
    const entry = this.#waiting.get(request);
    if (entry === undefined) {
      this.#probes.delete(request);
      this.#setAside.delete(request);
      return;
    }
    this.#waiting.delete(request);
    const siblings = this.#byConnection.get(entry.connection);
    siblings?.delete(request);
    if (siblings?.size === 0) this.#byConnection.delete(entry.connection);
  }

  #add(request: QueuedRequest, connection: object, since: number): void {
    // A long-lived Map leaves its discarded tables in V8's old generation, where they keep finished
    // requests alive. New ones save about 30 MiB on the `json` benchmark.
    if (this.#waiting.size === 0) {
      this.#waiting = new Map();
      this.#byConnection = new Map();
    }
    this.#waiting.set(request, { since, connection });
    const siblings = this.#byConnection.get(connection) ?? new Set();
    this.#byConnection.set(connection, siblings.add(request));
  }

  get #length(): number {
    return this.#waiting.size + this.#probes.size;
  }

  #isFree(): boolean {
    return !this.#readFirst && this.#length === 0 && !this.#isFull();
  }

  /** Requests that still run for clients who have left count too, as no connection bounds them. */
  #isFull(): boolean {
    const held = this.#waiting.size + this.#deferred + this.#host.abandonedExchanges.size;
    return held >= CAPACITY && held >= this.#host.limits.connections;
  }

  #inSlice(now: number, slice = SLICE): boolean {
    this.#sliceStart ??= now;
    return now - this.#sliceStart < slice;
  }

  #count(now: number): void {
    this.#started++;
    this.#pacer.started(now);
  }

  #wake(now: number): void {
    if (this.#length === 0) this.#busySince = now;
    this.#readUntil = now + BEHIND;
    this.#scheduled = true;
    setImmediate(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    if (this.#length > 0) {
      // A server that is behind reads once more first, which shows the clients that have left.
      if (!this.#accepted && clock.now() - this.#busySince <= BEHIND) this.#startNext();
      this.#shedOverdue(clock.now());
    }
    const now = clock.now();
    const used = now - (this.#sliceStart ?? now);
    // Reading may take as long as the app did, so that a flood of connections cannot stop the app.
    if (used > 0) this.#readUntil = now + Math.max(used, BEHIND);
    const readOn = this.#accepted && now < this.#readUntil;
    this.#readFirst = this.#accepted || used > BEHIND;
    this.#accepted = false;
    this.#sliceStart = undefined;
    const unstarted = this.#length + this.#setAside.size + this.#deferred;
    this.#pacer.measure(now, this.#started - this.#host.activeRequests + unstarted);
    const delay = this.#probes.size > 0 ? 0 : this.#pacer.delay(now);
    // An immediate for each request, so that its promises run, and are timed, before the next.
    // The spare ones are for what the next turn reads, or a busy server's queue would never empty.
    let batch = delay > 0 ? 0 : Math.min(3 * this.#length, BATCH);
    // One request starts during the reading, or all would wait for their database at once, and the
    // processor would idle.
    if (readOn) batch = this.#startedInReading ? 0 : Math.min(batch, 1);
    this.#startedInReading = readOn && (this.#startedInReading || batch > 0);
    for (let index = 0; index < batch; index++) setImmediate(this.#startNext);
    this.#scheduled = batch > 0 || this.#readFirst;
    if (this.#scheduled) setImmediate(this.#endTurn);
    else if (this.#length > 0) this.#timer ??= setTimeout(this.#resume, delay);
  };

  readonly #resume = (): void => {
    this.#timer = undefined;
    if (!this.#scheduled) this.#wake(clock.now());
  };

  readonly #startNext = (): void => {
    if (this.#length === 0) return;
    const now = clock.now();
    if (!this.#inSlice(now, QUEUE_SLICE)) return;
    const request = this.#next(now);
    if (request === undefined) return;
    if (now - this.#busySince > BEHIND && request.clientMayHaveLeft()) {
      this.#setAside.add(request);
      setTimeout(this.#recheck, RECHECK_INTERVAL, request);
    } else {
      this.#count(now);
      request.start();
    }
  };

  readonly #recheck = (request: QueuedRequest): void => {
    if (!this.#setAside.has(request)) return;
    if (request.clientMayHaveLeft()) {
      setTimeout(this.#recheck, RECHECK_INTERVAL, request);
      return;
    }
    this.#setAside.delete(request);
    const now = clock.now();
    if (!this.#scheduled) this.#wake(now);
    this.#add(request, request, now);
  };

  #next(now: number): QueuedRequest | undefined {
    const [probe] = this.#probes;
    const othersDue = this.#probesYield && now === this.#sliceStart;
    const next = probe !== undefined && !othersDue ? probe : (this.#nextInTurn(now) ?? probe);
    this.#probesYield = next === probe && this.#probes.size > 1;
    if (next !== undefined) this.remove(next);
    return next;
  }

  /** The oldest request of the connection whose turn it is, which then goes to the back. */
  #nextInTurn(now: number): QueuedRequest | undefined {
    this.#shedOverdue(now);
    const [first] = this.#byConnection;
    if (first === undefined || this.#pacer.delay(now) > 0) return undefined;
    const [connection, requests] = first;
    if (requests.size > 1) {
      this.#byConnection.delete(connection);
      this.#byConnection.set(connection, requests);
    }
    return requests.values().next().value;
  }

  #shedOverdue(now: number): void {
    for (const [request, { since }] of this.#waiting) {
      if (now - since <= this.#timeout) return;
      this.remove(request);
      this.#shed(request);
    }
  }

  #shed(request: QueuedRequest): void {
    this.#refusal ??= new HttpError(503, 'The server is overloaded (see limits.queueTimeout)', {
      expose: true,
      headers: { 'retry-after': '1' },
    });
    this.#unreported++;
    if (this.#reportTimer === undefined) this.#report();
    request.shed(this.#refusal);
  }

  /** Logs the first refusal at once, and then a count each minute. */
  #report(): void {
    this.#reportTimer = undefined;
    if (this.#unreported === 0) return;
    const { errors, limits } = this.#host;
    const problem = `Refused ${this.#unreported} request(s) that could not start within ${limits.queueTimeout} ms`;
    logError(errors, 'Overloaded', `${problem} (add capacity, or raise limits.queueTimeout)`);
    this.#unreported = 0;
    this.#reportTimer = setTimeout(() => this.#report(), REPORT_INTERVAL).unref();
  }
}
