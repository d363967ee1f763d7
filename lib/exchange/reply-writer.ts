import { runInContext } from '../base/async-context.ts';
import { describe } from '../base/describe.ts';
import { checkReply } from '../compose/app.ts';
import { BODY_CONTEXT, type BodyContextHolder } from '../compose/body-context.ts';
import {
  type Body,
  type BufferedBody,
  type Chunk,
  type FileBody,
  forbidsBody,
  isBuffered,
  isFileBody,
  isStreamed,
  isUpgradeBody,
  type Reply,
  type StreamedBody,
} from '../contract/reply.ts';
import {
  type BodyReader,
  byteLength,
  checkChunk,
  joinChunks,
  openBody,
  releaseBody,
  toBytes,
} from '../http/body/body.ts';
import { fileLength, readWithReusedBuffer } from '../http/body/file-body.ts';
import { type ReplyBatch, writeNow } from './reply-batch.ts';
import { type ReplyHead, toReplyHead } from './reply-head.ts';
import type { Transport } from './transport.ts';

/** Larger bodies and chunks go out in slices, so that a slow client still shows progress. */
const SLICE_BYTES = 256 * 1024;
/** We yield to the event loop this often, so that a fast body cannot starve other clients. */
const WRITES_PER_YIELD = 64;

interface WriterOwner extends BodyContextHolder {
  /** The batch that a whole reply may join. */
  readonly replyBatch: ReplyBatch | undefined;
  /** Takes an error that ends the reply. */
  failed(error: unknown): void;
  /** Takes an error that changes nothing for the client. */
  report(error: unknown): void;
  closeInput(): void;
}

/** Sends a reply of any kind through a transport, and releases its body once. */
export class ReplyWriter {
  /** Set once the head is out. */
  status: number | undefined;
  bytes = 0;
  complete = false;
  /** Whether the client is gone. */
  stopped = false;
  /** Whether it is waiting for the client to read. */
  blocked = false;
  /** Grows whenever a wait for the client begins or ends. */
  progress = 0;
  readonly #transport: Transport;
  readonly #owner: WriterOwner;
  readonly #headOnly: boolean;
  #reader: BodyReader | undefined;
  #resume: (() => void) | undefined;

  constructor(transport: Transport, owner: WriterOwner, headOnly: boolean) {
    this.#transport = transport;
    this.#owner = owner;
    this.#headOnly = headOnly;
  }

  /** Throws, with nothing written, for a reply that cannot be sent. Later errors go to the owner. */
  write(reply: Reply): void {
    checkReply(reply);
    const body = reply[2];
    let head: ReplyHead;
    try {
      head = toReplyHead(reply[0], reply[1]);
    } catch (error) {
      this.release(body);
      throw error;
    }
    if (head.status < 200 || isUpgradeBody(body)) {
      this.#upgrade(head, body);
    } else if (forbidsBody(head.status) || head.status === 205) {
      // RFC 9110 §15.3.6: a 205 has no content either, but is framed like any other response.
      head.length = head.status === 205 ? 0 : undefined;
      this.release(body);
      this.#writeWhole(head, '', 0);
    } else if (isBuffered(body)) {
      this.#owner.closeInput();
      this.#writeBuffered(head, body);
    } else if (isFileBody(body)) {
      this.#owner.closeInput();
      this.#writeFile(head, body).catch((error) => this.#owner.failed(error));
    } else if (isStreamed(body)) {
      this.#writeStreamed(head, body);
    } else {
      const kinds = 'a string, bytes, an iterable of them, a stream or a fileBody()';
      throw new TypeError(`A reply's body must be ${kinds}, but is ${describe(body)}`);
    }
  }

  drained(): void {
    const resume = this.#resume;
    if (resume === undefined) return;
    this.#resume = undefined;
    this.blocked = false;
    this.progress++;
    resume();
  }

  /** Notes that all has been sent. False if the client had left before. */
  delivered(): boolean {
    this.blocked = false;
    this.complete = !this.stopped;
    return this.complete;
  }

  /** Sends nothing more, and releases the body now. */
  stop(): void {
    this.stopped = true;
    this.#closeReader();
    this.drained();
  }

  /** Releases a body that will not be sent. */
  release(body: Body): void {
    this.#inBodyContext(() => releaseBody(body, (error) => this.#owner.report(error)));
  }

  #writeBuffered(head: ReplyHead, body: BufferedBody): void {
    const chunk = joinChunks(body);
    const length = byteLength(chunk);
    if (this.#headOnly) {
      // An app that answers HEAD itself gives the length of the body that it left out.
      if (length > 0 || head.length === undefined) head.length = length;
      this.#writeWhole(head, '', 0);
      return;
    }
    head.length = length;
    if (length <= SLICE_BYTES) this.#writeWhole(head, chunk, length);
    else this.#writeStreamed(head, [chunk].values());
  }

  #writeWhole(head: ReplyHead, body: Chunk, length: number): void {
    this.status = head.status;
    this.bytes = length;
    this.blocked = true;
    this.progress++;
    const staged = this.#transport.stageReply?.(head, body);
    const batch = this.#owner.replyBatch;
    if (staged !== undefined) {
      if (batch === undefined) writeNow(staged);
      else batch.add(staged, length);
    } else if (batch === undefined || typeof body !== 'string') {
      // Bytes that have not been copied go at once, since the app may refill their buffer.
      this.#transport.writeReply(head, body);
    } else {
      batch.add({ writeReady: () => this.#writeBatched(head, body) }, length);
    }
  }

  #writeBatched(head: ReplyHead, body: Chunk): void {
    try {
      if (!this.stopped) this.#transport.writeReply(head, body);
    } catch (error) {
      this.#owner.failed(error);
    }
  }

  async #writeFile(head: ReplyHead, body: FileBody): Promise<void> {
    head.length ??= await fileLength(body);
    if (!this.stopped) this.#writeStreamed(head, body);
  }

  #writeStreamed(head: ReplyHead, body: StreamedBody): void {
    if (this.#headOnly) {
      this.release(body);
      this.#writeWhole(head, '', 0);
      return;
    }
    const source = isFileBody(body) ? readWithReusedBuffer(body) : body;
    this.#reader = this.#inBodyContext(() => openBody(source));
    // The head waits a moment for the first chunk: a body that fails at once still gets its 500,
    // and one that reads the request gets its 100 out first. A file is always worth waiting for.
    const headTimer = isFileBody(body) ? undefined : setImmediate(() => this.#writeHeadOnce(head));
    this.#pump(head, this.#reader).then(
      () => clearImmediate(headTimer),
      (error) => {
        clearImmediate(headTimer);
        this.#closeReader();
        this.#owner.failed(error);
      },
    );
  }

  async #pump(head: ReplyHead, reader: BodyReader): Promise<void> {
    const { length } = head;
    let writes = 0;
    const read = () => this.#inBodyContext(() => reader.next());
    for (let step = await read(); !step.done && !this.stopped; step = await read()) {
      const chunk = toBytes(checkChunk(step.value));
      if (length !== undefined && this.bytes + chunk.length > length) {
        throw new Error(`The body is longer than its content-length of ${length}`);
      }
      this.#writeHeadOnce(head);
      for (let start = 0; start < chunk.length && !this.stopped; start += SLICE_BYTES) {
        const slice =
          chunk.length > SLICE_BYTES ? chunk.subarray(start, start + SLICE_BYTES) : chunk;
        this.bytes += slice.length;
        if (!this.#transport.writeChunk(slice) && !this.stopped) await this.#waitForDrain();
      }
      if (++writes % WRITES_PER_YIELD === 0) await new Promise(setImmediate);
    }
    if (this.stopped) return;
    if (length !== undefined && this.bytes < length) {
      throw new Error(
        `The body ended after ${this.bytes} bytes of its content-length of ${length}`,
      );
    }
    this.#writeHeadOnce(head);
    this.blocked = true;
    this.progress++;
    this.#transport.writeEnd();
  }

  #writeHeadOnce(head: ReplyHead): void {
    if (this.status !== undefined || this.stopped) return;
    this.status = head.status;
    this.#transport.writeHead(head);
  }

  #waitForDrain(): Promise<void> {
    this.blocked = true;
    this.progress++;
    return new Promise((resolve) => {
      this.#resume = resolve;
    });
  }

  #upgrade(head: ReplyHead, body: Body): void {
    if (head.status !== 101 || !isUpgradeBody(body)) {
      this.release(body);
      throw new TypeError(
        'Status 101 and upgradeBody() go together, and no other 1xx is a reply (see earlyHints)',
      );
    }
    const socket = this.#transport.upgrade?.(head);
    if (socket === undefined) {
      const request = 'an HTTP/1.1 request with Upgrade and no body';
      throw new Error(`Cannot upgrade: that takes ${request}, on an adapter like builtin or node`);
    }
    this.status = 101;
    new Promise((resolve) => resolve(this.#inBodyContext(() => body.takeOver(socket)))).catch(
      (error) => {
        this.#owner.failed(error);
      },
    );
  }

  #closeReader(): void {
    this.#inBodyContext(() => this.#reader?.return())?.catch((error) => this.#owner.report(error));
  }

  /** Only the body's own code runs in its context, which must not reach the connection. */
  #inBodyContext<Result>(work: () => Result): Result {
    return runInContext(this.#owner[BODY_CONTEXT], work);
  }
}
