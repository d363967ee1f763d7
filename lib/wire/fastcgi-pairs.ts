// FastCGI 1.0 §3.4: name-value pairs. Text is Latin-1, one character a byte, as in env.
import { FastcgiError } from './fastcgi-records.ts';

const SHORT = 0x7f;

/** The content of a `PARAMS` stream or a management record. */
export function encodePairs(pairs: Iterable<readonly [name: string, value: string]>): Buffer {
  let text = '';
  for (const [name, value] of pairs) text += lengthOf(name) + lengthOf(value) + name + value;
  // Latin-1 would keep the low byte alone, which can turn a harmless letter into a line break.
  if (/[\u0100-\uffff]/.test(text)) {
    throw new TypeError('A FastCGI parameter must hold one character a byte (encode it first)');
  }
  return Buffer.from(text, 'latin1');
}

function lengthOf({ length }: string): string {
  if (length <= SHORT) return String.fromCharCode(length);
  const high = (length >>> 24) | 0x80;
  return String.fromCharCode(high, (length >>> 16) & 255, (length >>> 8) & 255, length & 255);
}

/**
 * Hands over the place of each pair in order, repeats included: its name is `[start, middle)` and its
 * value `[middle, end)`. A pair may span records, so `bytes` is a whole stream's content, joined.
 * Throws a `FastcgiError` if that ends inside a pair.
 */
export function locatePairs(
  bytes: Uint8Array,
  handle: (start: number, middle: number, end: number) => void,
): void {
  for (let at = 0; at < bytes.length; ) {
    const nameLength = lengthAt(bytes, at);
    at += (bytes[at] as number) > SHORT ? 4 : 1;
    const valueLength = lengthAt(bytes, at);
    at += (bytes[at] as number) > SHORT ? 4 : 1;
    const end = at + nameLength + valueLength;
    // Negated, because a length that was read past the end is NaN.
    if (!(end <= bytes.length)) throw new FastcgiError('The parameters end inside a pair');
    handle(at, at + nameLength, end);
    at = end;
  }
}

/** As `locatePairs`, from text to text. */
export function decodePairs(text: string, handle: (name: string, value: string) => void): void {
  locatePairs(Buffer.from(text, 'latin1'), (start, middle, end) => {
    handle(text.slice(start, middle), text.slice(middle, end));
  });
}

function lengthAt(bytes: Uint8Array, at: number): number {
  const first = bytes[at] as number;
  if (first <= SHORT) return first;
  let length = first - 0x80;
  for (let next = at + 1; next < at + 4; next++) length = length * 256 + (bytes[next] as number);
  return length;
}
