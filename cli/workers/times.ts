// All in milliseconds.

/** The default of `server.workerTimeout`. */
export const WORKER_TIMEOUT = 15_000;

/**
 * How long a worker that is being replaced keeps its idle connections. A client that is in the
 * middle of a run of requests sends the next within this, and is answered with `connection: close`.
 */
export const IDLE_GRACE = 1000;

/** How long an app's own SIGTERM listeners may take, after the last request. */
export const CLEANUP_TIME = 5000;

/** Stands for `Infinity`. It leaves room below the 2³¹ at which a timer would fire at once. */
export const LONGEST = 2 ** 28;

/** The wait before replacing a worker, after this many have ended young or failed to start. */
export function backOff(failures: number): number {
  return failures === 0 ? 0 : Math.min(50 * 2 ** failures, 10_000);
}

/** A worker that has served for this long is not part of a crash loop. */
export const SETTLED_AGE = 10_000;

/** How much later than a worker the supervisor may hear a signal that went to the whole group. */
export const SIGNAL_LAG = 500;
