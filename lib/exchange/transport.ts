import type { Duplex } from 'node:stream';
import type { Chunk } from '../contract/reply.ts';
import type { ReadyReply } from './reply-batch.ts';
import type { ReplyHead } from './reply-head.ts';

/**
 * The writing side of an adapter, for one exchange. The `ServerExchange` decides what is sent, and
 * the transport frames it. A reply is either one `writeReply`, or `writeHead`, chunks and `writeEnd`.
 *
 * In return the transport calls the exchange's `drained()`, `delivered()` and `abort()`.
 */
export interface Transport {
  /**
   * Writes a whole reply, then calls `delivered()` once it has left the process. With HEAD, 204 and
   * 304 the body is empty whatever `head.length` says.
   */
  writeReply(head: ReplyHead, body: Chunk): void;
  /**
   * Frames and copies a whole reply, so that little more than the system call is left to do. If it
   * returns nothing, `writeReply` is called.
   */
  stageReply?(head: ReplyHead, body: Chunk): ReadyReply | undefined;
  /** Writes the head of a streamed reply, without waiting for a chunk. */
  writeHead(head: ReplyHead): void;
  /**
   * Writes a chunk, never an empty one. After returning false it must call `drained()`. The body may
   * refill the chunk's buffer after that call, or at once after a true.
   */
  writeChunk(chunk: Uint8Array): boolean;
  /** Ends a streamed reply, then calls `delivered()` once it has left the process. */
  writeEnd(): void;
  /** Aborts the reply, so that the client cannot mistake what it got for a whole one. */
  cut(): void;
  /** Whether there are signs that the client has left. If it has, `abort()` follows shortly. */
  clientMayHaveLeft?(): boolean;
  /** Writes a 103, where the transport has one. */
  writeHints?(head: ReplyHead): void;
  /**
   * Writes a 101 and gives up the socket; calls `delivered()` when that closes. Returns nothing, and
   * writes nothing, if this request cannot be upgraded.
   */
  upgrade?(head: ReplyHead): Duplex | undefined;
}
