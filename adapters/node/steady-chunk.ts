import type { Writable } from 'node:stream';

/**
 * Node holds on to a small chunk and asks for the next, by when a body that refills one buffer has
 * changed it, so it gets a copy. A large one needs none: the next is not read until 'drain'.
 */
export function steadyChunk(chunk: Uint8Array, destination: Writable): Uint8Array {
  return chunk.length < destination.writableHighWaterMark ? Buffer.from(chunk) : chunk;
}
