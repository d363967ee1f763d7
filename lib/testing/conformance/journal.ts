import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HttpError } from '../../http/http-error.ts';

/** An app whose case has failed must not wait for good. */
const PATIENCE = 30_000;

/** What the app saw during one case. It is a file, since each request may have its own process. */
export class Journal {
  readonly path: string;

  constructor(dir: string, id: string | null) {
    if (!id || !/^[\da-f-]{36}$/.test(id)) throw new HttpError(400, 'The query needs a case id');
    this.path = join(dir, id);
  }

  /** Synchronous, because a CGI process may exit straight after. */
  note(event: string): void {
    try {
      appendFileSync(this.path, `${event}\n`);
    } catch (error) {
      if (!this.#cleared) throw error;
    }
  }

  events(): string[] {
    return existsSync(this.path) ? readFileSync(this.path, 'utf8').split('\n').slice(0, -1) : [];
  }

  /** Waits until the case says `go`, or the exchange is over. */
  async go(): Promise<void> {
    const deadline = Date.now() + PATIENCE;
    const over = (event: string) => event === 'go' || event.startsWith('finished');
    while (!this.#cleared && !this.events().some(over) && Date.now() < deadline) await sleep(10);
  }

  /** An app may outlive its case, and the scratch directory with it. */
  get #cleared(): boolean {
    return !existsSync(dirname(this.path));
  }
}
