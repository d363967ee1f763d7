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
 * Hands over each pair in order, repeats included. A pair may span records, so `text` is a whole
 * stream's content, joined. Throws a `FastcgiError` if it ends inside a pair.
 */
export function decodePairs(text: string, handle: (name: string, value: string) => void): void {
  for (let at = 0; at < text.length; ) {
    const nameLength = lengthAt(text, at);
    at += text.charCodeAt(at) > SHORT ? 4 : 1;
    const valueLength = lengthAt(text, at);
    at += text.charCodeAt(at) > SHORT ? 4 : 1;
    const middle = at + nameLength;
    const end = middle + valueLength;
    // Negated, because a length that was read past the end is NaN.
    if (!(end <= text.length)) throw new FastcgiError('The parameters end inside a pair');
    handle(text.slice(at, middle), text.slice(middle, end));
    at = end;
  }
}

function lengthAt(text: string, at: number): number {
  const first = text.charCodeAt(at);
  if (first <= SHORT) return first;
  let length = first - 0x80;
  for (let next = at + 1; next < at + 4; next++) length = length * 256 + text.charCodeAt(next);
  return length;
}
