import { describeName, type FieldName, LONGEST_KEPT } from '../shared/field-name.ts';

const SLOTS = 1024;
const known = Array.from<{ spelling: Uint8Array; name: FieldName } | undefined>({ length: SLOTS });

/**
 * Looks up the name in `bytes[start, end)`. Names recur, so a fixed table saves making, folding and
 * interning a string for each header of each request. A collision only costs that work again.
 */
export function fieldName(bytes: Buffer, start: number, end: number, hash: number): FieldName {
  const slot = (hash ^ (hash >>> 10)) & (SLOTS - 1);
  const entry = known[slot];
  if (entry !== undefined && spells(entry.spelling, bytes, start, end)) return entry.name;
  const name = describeName(bytes.toString('latin1', start, end));
  if (end - start <= LONGEST_KEPT) {
    known[slot] = { spelling: new Uint8Array(bytes.subarray(start, end)), name };
  }
  return name;
}

function spells(spelling: Uint8Array, bytes: Buffer, start: number, end: number): boolean {
  if (spelling.length !== end - start) return false;
  for (let at = 0; at < spelling.length; at++) if (spelling[at] !== bytes[start + at]) return false;
  return true;
}
