import { type FieldKey, fieldKey } from '../../lib/exchange/fields.ts';

/** A header name as it was spelled on the wire, with what follows from it. */
export interface FieldName {
  readonly bytes: Uint8Array;
  readonly text: string;
  readonly key: FieldKey;
  readonly underscored: boolean;
  /** One bit, the same for every name with this key. */
  readonly bit: number;
}

const SLOTS = 1024;
const LONGEST_KEPT = 64;
const known = Array.from<FieldName | undefined>({ length: SLOTS });

/**
 * Looks up the name in `bytes[start, end)`. Names recur, so a fixed table saves making, folding and
 * interning a string for each header of each request. A collision only costs that work again.
 */
export function fieldName(bytes: Buffer, start: number, end: number, hash: number): FieldName {
  const slot = (hash ^ (hash >>> 10)) & (SLOTS - 1);
  const name = known[slot];
  if (name !== undefined && spells(name.bytes, bytes, start, end)) return name;
  const made = describeName(bytes.toString('latin1', start, end));
  if (end - start <= LONGEST_KEPT) known[slot] = made;
  return made;
}

function spells(name: Uint8Array, bytes: Buffer, start: number, end: number): boolean {
  if (name.length !== end - start) return false;
  for (let at = 0; at < name.length; at++) if (name[at] !== bytes[start + at]) return false;
  return true;
}

function describeName(text: string): FieldName {
  const [key] = Object.keys({ [fieldKey(text)]: true }) as [FieldKey];
  let sum = 0;
  for (let at = 0; at < key.length; at++) sum = (sum * 7 + key.charCodeAt(at)) % 31;
  const bytes = new Uint8Array(Buffer.from(text, 'latin1'));
  return { bytes, text, key, underscored: text.includes('_'), bit: 1 << (sum % 30) };
}
