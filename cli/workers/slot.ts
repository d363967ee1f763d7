import type { StopOptions } from '../../lib/contract/adapter.ts';
import type { Readiness } from './messages.ts';
import type { Release } from './release.ts';
import { backOff, SETTLED_AGE, SIGNAL_LAG } from './times.ts';
import type { WorkerProcess } from './worker-process.ts';

export interface SlotOwner {
  /** Without a release, it starts the one that is being served. */
  launch(release?: Release): WorkerProcess;
  log(text: string): void;
}

/** A place for one worker, which is kept filled once it has been. */
export class Slot {
  /** The last worker that became ready here. It may have ended since. */
  worker: WorkerProcess | undefined;
  readonly #owner: SlotOwner;
  #starting: WorkerProcess | undefined;
  #vacant = false;
  #closed = false;
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(owner: SlotOwner) {
    this.#owner = owner;
  }

  /** Starts a worker, and once that is ready has the old one drain. If it fails, the old one stays. */
  async fill(release?: Release, draining?: StopOptions): Promise<Readiness> {
    clearTimeout(this.#timer);
    this.#starting?.stop(draining);
    this.#starting = undefined;
    let next: WorkerProcess | undefined;
    try {
      next = this.#owner.launch(release);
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
      this.#owner.log(`Worker ${worker.pid} ${how}; replacing it${wait ? ` in ${wait} ms` : ''}`);
      this.#refillLater();
    };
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
          this.#owner.log(`Cannot replace a worker yet: ${message}`);
        });
      },
      backOff(this.#failures++),
    );
  }
}
