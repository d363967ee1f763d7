import { createHash } from 'node:crypto';

/** More than the buffers between two processes hold: getting this far shows no back-pressure. */
export const FLOOD_BYTES = 128 * 1024 ** 2;

/** So long without progress is taken for back-pressure. A slow machine can only err towards a pass. */
export const STALL_TIME = 250;

/** Bytes of every value, with a prime period so that a lost or swapped block shows. */
export function sample(length: number): Buffer {
  return Buffer.alloc(
    length,
    Uint8Array.from({ length: 257 }, (_, index) => index),
  );
}

/** Stands for a large body in an assertion. */
export function digest(bytes: Uint8Array): string {
  return `${bytes.length} bytes, sha256 ${createHash('sha256').update(bytes).digest('hex')}`;
}
