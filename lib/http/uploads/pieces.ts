import type { Piece, RawHead, Splitter } from './splitter.ts';

/** Pulls the body through the splitter, a chunk at a time. */
export class Pieces {
  readonly #splitter: Splitter;
  readonly #input: AsyncIterator<Uint8Array>;
  #ready: Piece[] = [];
  #at = 0;
  #failure: unknown;

  constructor(splitter: Splitter, input: AsyncIterable<Uint8Array>) {
    this.#splitter = splitter;
    this.#input = input[Symbol.asyncIterator]();
  }

  /** `undefined` at the end of the form. */
  nextHead(): Promise<RawHead | undefined> {
    return this.#read(1) as Promise<RawHead | undefined>;
  }

  /** `null` at the end of the part. */
  nextChunk(): Promise<Uint8Array | null> {
    return this.#read(1) as Promise<Uint8Array | null>;
  }

  peek(): Promise<Piece | undefined> {
    return this.#read(0);
  }

  /** Makes this and every later read fail, so that a caught error cannot pass for the end. */
  fail(error: unknown): never {
    this.#failure ??= error;
    throw this.#failure;
  }

  async #read(advance: number): Promise<Piece | undefined> {
    if (this.#failure !== undefined) throw this.#failure;
    try {
      while (this.#at === this.#ready.length) {
        const step = await this.#input.next();
        if (step.done) {
          this.#splitter.end();
          return undefined;
        }
        this.#ready = this.#splitter.write(step.value);
        this.#at = 0;
      }
    } catch (error) {
      this.fail(error);
    }
    const piece = this.#ready[this.#at];
    this.#at += advance;
    return piece;
  }
}
