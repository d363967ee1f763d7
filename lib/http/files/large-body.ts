import type { ByteRange, FileBody } from '../../contract/reply.ts';
import { fileBody } from '../file-body.ts';

export const LARGE_BYTES = 1024 ** 2;
const BALLAST_SLOTS = 8192;

/** Outside the loop, so that the compiler cannot leave the allocation out. */
const heap: { ballast?: unknown[] } = {};

/**
 * A file body whose spent chunks are collected soon. They lie outside V8's heap, where it lets
 * 32 MiB of them pile up, and a little garbage on the heap with each brings the collection forward
 * (bench/micro/download-memory.mjs). Refilling one buffer would corrupt chunks that a reader keeps.
 */
export function largeBody(path: string, range: ByteRange): FileBody {
  const body = fileBody(path, range);
  async function* read(): AsyncGenerator<Uint8Array> {
    for await (const chunk of body) {
      heap.ballast = new Array(BALLAST_SLOTS);
      // Ballast that outlived a collection would make the heap grow.
      heap.ballast.length = 0;
      yield chunk;
    }
  }
  return { ...body, [Symbol.asyncIterator]: read };
}
