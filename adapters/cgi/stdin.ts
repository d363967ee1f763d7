import type { Env } from '../../lib/contract/env.ts';
import { Input, type InputSource } from '../../lib/exchange/input.ts';
import { DRAIN_QUIET, endBody } from '../shared/gateway-body.ts';

/** The request body on standard input: `CONTENT_LENGTH` bytes, or without that all there is. */
export class Stdin implements InputSource {
  readonly input: Input;
  readonly #env: Env;
  #received = 0;
  #ended = false;
  #dropping = false;
  #onProgress = () => {};

  constructor(env: Env, limit: number) {
    this.#env = env;
    this.input = new Input(this, limit);
    process.stdin.on('data', (bytes: Buffer) => this.#take(bytes));
    process.stdin.on('end', () => this.#end()).on('error', () => this.#end());
  }

  /** Whether some of the body is still to come. */
  get receiving(): boolean {
    return !this.#ended;
  }

  pull(): void {
    if (!this.#ended) process.stdin.resume();
  }

  /** Drops the rest. Apache reads no reply until it is rid of the whole body. */
  drop(): void {
    this.#dropping = true;
    this.pull();
  }

  /** Resolves once the web server has sent all, or has fallen quiet. */
  async drained(): Promise<void> {
    if (this.#ended) return;
    this.drop();
    await new Promise<void>((resolve) => {
      const quiet = setTimeout(resolve, DRAIN_QUIET).unref();
      this.#onProgress = () => (this.#ended ? resolve() : quiet.refresh());
    });
    process.stdin.destroy();
  }

  #take(bytes: Buffer): void {
    // RFC 3875 §4.2: the server need not end the stream, and what follows the body is not ours.
    const left = Number(this.#env.CONTENT_LENGTH ?? Number.POSITIVE_INFINITY) - this.#received;
    const body = bytes.subarray(0, Math.min(left, bytes.length));
    this.#received += body.length;
    if (this.#dropping) this.input.close();
    this.input.push(body);
    if (body.length === left) this.#end();
    else if (this.input.full) process.stdin.pause();
    this.#onProgress();
  }

  #end(): void {
    if (this.#ended) return;
    this.#ended = true;
    endBody(this.#env, this.input, this.#received);
    process.stdin.destroy();
    this.#onProgress();
  }
}
