import type { Env } from '../../contract/env.ts';
import type { Limits } from '../../contract/limits.ts';
import { repeatable } from '../../contract/rules.ts';
import { bodyTooLarge, Input, NO_INPUT } from '../../exchange/input.ts';
import { limitError } from '../http-error.ts';
import { Content } from './content.ts';
import { contentCoding, decompress } from './content-coding.ts';
import { Replay } from './replay.ts';

type Bytes = AsyncIterable<Uint8Array>;

/** One `env.input` under one set of content headers, as all views of a request share it. */
export class SharedBody {
  /** What takes the place of `env.input`. It can be read again. */
  readonly input: Bytes;
  /** The body that was seen before this one in the same exchange. */
  readonly previous: SharedBody | undefined;
  /** An earlier body with the same headers: most likely this one, before a layer wrapped it. */
  readonly twin: SharedBody | undefined;
  readonly #source: Bytes;
  readonly #type: string | undefined;
  readonly #length: string | undefined;
  readonly #encoding: string | undefined;
  #content: Content | undefined;

  /** The body of `env`, among those that `latest` leads to or else new. Leaves a replay in env. */
  static of(env: Env, limits: Limits, latest: SharedBody | undefined): SharedBody {
    let twin: SharedBody | undefined;
    let known: SharedBody | undefined;
    for (let body = latest; body !== undefined; body = body.previous) {
      const sameInput = body.input === env.input || body.#source === env.input;
      if (sameInput) env.input = body.input;
      if (!body.#hasHeadersOf(env)) continue;
      if (sameInput) known ??= body;
      twin ??= body;
    }
    const body = known ?? new SharedBody(env, latest, twin);
    if (body.input instanceof Replay) {
      body.input.capacity = Math.max(body.input.capacity, limits.bufferedBytes);
    }
    env.input = body.input;
    return body;
  }

  private constructor(env: Env, previous: SharedBody | undefined, twin: SharedBody | undefined) {
    const source = env.input;
    this.previous = previous;
    this.twin = twin;
    this.#source = source;
    this.#type = env.CONTENT_TYPE;
    this.#length = env.CONTENT_LENGTH;
    this.#encoding = env.HTTP_CONTENT_ENCODING;
    if (source === NO_INPUT || (source as { [repeatable]?: unknown })[repeatable] === true) {
      this.input = source;
    } else {
      const whole = source instanceof Input ? source.takeWhole() : undefined;
      const live = twin === undefined ? source : unlessSpent(source, twin.input);
      this.input = new Replay(live, Number(this.#length ?? 0), whole);
    }
  }

  /** The whole body, with no promise if it has arrived. Each view is held to its own limits. */
  content(limits: Limits): Content | Promise<Content> {
    const coding = contentCoding(this.#encoding);
    if (this.#content !== undefined) {
      checkSize(this.#content.bytes.length, limits);
      return this.#content;
    }
    const whole = this.#whole;
    if (whole === undefined || coding !== undefined) return this.#unpack(coding, limits);
    checkSize(whole.length, limits);
    return this.#keep(whole);
  }

  /** Whether it holds the bytes of its twin. One that was too large to keep is taken to. */
  async repeatsTwin(limits: Limits): Promise<boolean> {
    const earlier = this.twin === undefined ? undefined : this.twin.#whole;
    if (earlier === undefined) return this.twin !== undefined;
    const bufferedBytes = Math.max(limits.bufferedBytes, earlier.length);
    return earlier.equals(await this.#read({ ...limits, bufferedBytes }));
  }

  get #whole(): Buffer | undefined {
    return this.input instanceof Replay ? this.input.whole : undefined;
  }

  async #unpack(coding: string | undefined, limits: Limits): Promise<Content> {
    const bytes = await this.#read(limits);
    if (coding === undefined || bytes.length === 0) return this.#keep(bytes);
    return this.#keep(await decompress(bytes, coding, limits.bufferedBytes));
  }

  async #read(limits: Limits): Promise<Buffer> {
    // Before the first read, so that a client that sent `Expect: 100-continue` is never asked.
    checkSize(Number(this.#length ?? 0), limits);
    const replay = this.input instanceof Replay ? this.input : new Replay(this.input, 0);
    replay.capacity = Math.max(replay.capacity, limits.bufferedBytes);
    let size = 0;
    for await (const chunk of replay) {
      size += chunk.length;
      checkSize(size, limits);
    }
    return replay.whole as Buffer;
  }

  #keep(bytes: Buffer): Content {
    const earlier = this.twin === undefined ? undefined : this.twin.#content;
    this.#content ??= earlier?.bytes.equals(bytes) ? earlier : new Content(bytes, this.#type);
    return this.#content;
  }

  #hasHeadersOf(env: Env): boolean {
    return (
      this.#type === env.CONTENT_TYPE &&
      this.#length === env.CONTENT_LENGTH &&
      this.#encoding === env.HTTP_CONTENT_ENCODING
    );
  }
}

function checkSize(size: number, { bodyBytes, bufferedBytes }: Limits): void {
  if (size > bodyBytes) throw bodyTooLarge(bodyBytes);
  if (size <= bufferedBytes) return;
  throw limitError(413, `Request body is larger than ${bufferedBytes} bytes`, 'bufferedBytes');
}

/**
 * An input that no view has seen may be a new body, or wrap a replay, and must then be read. Or a
 * view further in has drained it through a wrapper, and only that view's replay has the bytes.
 */
async function* unlessSpent(input: Bytes, replay: Bytes): AsyncGenerator<Uint8Array> {
  let spent = true;
  try {
    for await (const chunk of input) {
      spent = false;
      yield chunk;
    }
  } catch (error) {
    if (!spent || !/env\.input was (?:already read|read twice)/.test(String(error))) throw error;
  }
  if (spent) yield* replay;
}
