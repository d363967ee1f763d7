import type { StopOptions } from '../../lib/contract/adapter.ts';
import { log } from '../report.ts';
import type { Readiness } from './messages.ts';
import type { Release } from './release.ts';
import { backOff, SETTLED_AGE, SIGNAL_LAG } from './times.ts';
import type { WorkerProcess } from './worker-process.ts';

/** Starts a worker. Without a release, it is of the one that is being served. */
type Launch = (release?: Release) => WorkerProcess;

/** A place for one worker, which is kept filled once it has been. */
export class Slot {
  /** The last worker that became ready here. It may have ended since. */
  worker: WorkerProcess | undefined;
  readonly #launch: Launch;
  #starting: WorkerProcess | undefined;
  #vacant = false;
  #closed = false;
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(launch: Launch) {
    this.#launch = launch;
  }

  /** Starts a worker, and once that is ready has the old one drain. If it fails, the old one stays. */
  async fill(release?: Release, draining?: StopOptions): Promise<Readiness> {
    clearTimeout(this.#timer);
    this.#starting?.stop(draining);
    this.#starting = undefined;
    let next: WorkerProcess | undefined;
    try {
      next = this.#launch(release);
      this.#starting = next;
      const readiness = await next.ready;
      if (this.#starting !== next) return readiness;
      if (!this.#vacant) this.worker?.stop(draining);
      this.#seat(next);
      return readiness;
    } finally {
      if (this.#starting === next) {
        this.#starting = undefined;
        this.#refillLater();
      }
    }
  }

  /** Has its worker drain, and starts no other. */
  close(draining?: StopOptions): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#starting?.stop(draining);
    this.#starting = undefined;
    if (!this.#vacant) this.worker?.stop(draining);
  }

  #seat(worker: WorkerProcess): void {
    this.worker = worker;
    this.#vacant = false;
    worker.left.then((how) => this.#lost(worker, how));
  }

  #lost(worker: WorkerProcess, how: string): void {
    if (this.#closed || worker !== this.worker) return;
    this.#vacant = true;
    if (worker.age >= SETTLED_AGE) this.#failures = 0;
    const replace = () => {
      if (this.#closed) return;
      const wait = backOff(this.#failures);
      log(`Worker ${worker.pid} ${how}; replacing it${wait ? ` in ${wait} ms` : ''}`);
      this.#refillLater();
    };
    // It may have heard a signal to the whole group, which is about to stop the supervisor too.
    if (worker.draining) this.#timer = setTimeout(replace, SIGNAL_LAG);
    else replace();
  }

  #refillLater(): void {
    if (!this.#vacant || this.#closed || this.#starting !== undefined) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => {
        this.fill().catch(({ message }) => {
          if (this.#closed || this.#starting !== undefined || !this.#vacant) return;
          log(`Cannot replace a worker yet: ${message}`);
        });
      },
      backOff(this.#failures++),
    );
  }
}
