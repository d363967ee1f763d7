import type { Env } from '../../lib/contract/env.ts';
import { addField, type FieldKey, fieldKey, isFieldKept } from '../../lib/exchange/fields.ts';
import type { Service } from '../../lib/exchange/service.ts';
import { headTooLarge, targetTooLong, tooManyFields } from './http1.ts';

/** The two spaces and `HTTP/1.1` of the request line, its CRLF, and the CRLF that ends the head. */
const FRAME_BYTES = 14;
/** The `: ` and the CRLF of a header line. */
const LINE_BYTES = 4;

// Clients send few distinct names, so remembering their keys saves building a string for each.
const keys = new Map<string, FieldKey>();

/**
 * Adds Node's `rawHeaders` to env, and throws for a head that is over a limit. Node does not say
 * how long a head was, so it is measured as HTTP/1.1 spells it, with one space after each colon.
 */
export function addHeaders(env: Env, raw: readonly string[], service: Service): void {
  const { limits } = service;
  if (env.REQUEST_URI.length > limits.targetBytes) throw targetTooLong(limits);
  let bytes = env.REQUEST_METHOD.length + env.REQUEST_URI.length + FRAME_BYTES;
  let fields = 0;
  for (let index = 0; index < raw.length; index += 2) {
    let name = raw[index] as string;
    const value = raw[index + 1] as string;
    if (name.charCodeAt(0) === 0x3a) {
      if (name !== ':authority') continue;
      name = 'host';
    }
    bytes += name.length + value.length + LINE_BYTES;
    if (bytes > limits.headBytes) break;
    if (++fields > limits.headerFields) throw tooManyFields(limits);
    const key = keys.get(name) ?? learnKey(name, service);
    if (key !== undefined) addField(env, key, value);
  }
  if (bytes > limits.headBytes) throw headTooLarge(limits);
}

function learnKey(name: string, service: Service): FieldKey | undefined {
  if (!isFieldKept(name, service.underscoreHeaders)) return undefined;
  // Whether a name with an underscore is kept differs from one server to the next.
  if (name.length > 64 || name.includes('_')) return fieldKey(name);
  if (keys.size >= 512) keys.clear();
  // Property keys are interned, so that using this one needs no further look-up.
  const key = Object.keys({ [fieldKey(name)]: true })[0] as FieldKey;
  keys.set(name, key);
  return key;
}
