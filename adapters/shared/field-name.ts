import type { Env } from '../../lib/contract/env.ts';
import { addField, type FieldKey, fieldKey } from '../../lib/exchange/fields.ts';

/** A request header's name as it was spelled, with what follows from it. Worth remembering. */
export interface FieldName {
  readonly text: string;
  /** Interned, so that using it as a key needs no further look-up. */
  readonly key: FieldKey;
  readonly underscored: boolean;
  /** One bit, the same for every name with this key. */
  readonly bit: number;
}

/** Longer names are not remembered, which bounds the tables. */
export const LONGEST_KEPT = 64;

export function describeName(text: string): FieldName {
  const [key] = Object.keys({ [fieldKey(text)]: true }) as [FieldKey];
  let sum = 0;
  for (let at = 0; at < key.length; at++) sum = (sum * 7 + key.charCodeAt(at)) % 31;
  return { text, key, underscored: text.includes('_'), bit: 1 << (sum % 30) };
}

/**
 * Adds a header to env. `seen` holds the bits of the names before it, which mostly saves looking in
 * env for a repeat, and comes back with this one's.
 */
export function putField(env: Env, name: FieldName, value: string, seen: number): number {
  if (seen & name.bit) addField(env, name.key, value);
  else env[name.key] = value;
  return seen | name.bit;
}
