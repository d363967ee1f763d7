import { LONGEST_KEPT } from './field-name.ts';

const SLOT_BITS = 10;

interface Entry<Name> {
  readonly length: number;
  /** The name's last word, and the words before it. */
  readonly last: number;
  readonly leading: readonly number[];
  readonly name: Name;
}

/**
 * What is known of names, looked up by their bytes. Names recur, so a fixed table saves making,
 * matching and interning a string for each one in each request. A collision only costs that again.
 */
export class NameTable<Name> {
  readonly #known = Array.from<Entry<Name> | undefined>({ length: 2 ** SLOT_BITS });
  readonly #describe: (text: string) => Name;

  constructor(describe: (text: string) => Name) {
    this.#describe = describe;
  }

  /** The name in `[start, end)`. */
  get(words: DataView, start: number, end: number): Name {
    const last = lastWord(words, start, end);
    // Names share their beginnings, such as `HTTP_`, so the length and the end tell them apart.
    const slot = Math.imul(last + end - start, 0x9e3779b1) >>> (32 - SLOT_BITS);
    // Two slots, or two names that share one would push each other out in every request.
    for (let way = 0; way < 2; way++) {
      const entry = this.#known[slot ^ way];
      if (entry?.last !== last || entry.length !== end - start) continue;
      if (beginsWith(words, start, entry.leading)) return entry.name;
    }
    return this.#learn(slot, words, start, end);
  }

  #learn(slot: number, words: DataView, start: number, end: number): Name {
    const length = end - start;
    const bytes = Buffer.from(words.buffer, words.byteOffset + start, length);
    const name = this.#describe(bytes.toString('latin1'));
    if (length > LONGEST_KEPT) return name;
    const leading = [];
    for (let at = start; at + 4 < end; at += 4) leading.push(words.getInt32(at, true));
    this.#known[slot ^ 1] = this.#known[slot] ?? this.#known[slot ^ 1];
    this.#known[slot] = { length, last: lastWord(words, start, end), leading, name };
    return name;
  }
}

/** The last four bytes, or as many as there are. */
function lastWord(words: DataView, start: number, end: number): number {
  if (end - start >= 4) return words.getInt32(end - 4, true);
  let word = 0;
  for (let at = start; at < end; at++) word = (word << 8) | words.getUint8(at);
  return word;
}

function beginsWith(words: DataView, start: number, leading: readonly number[]): boolean {
  for (let index = 0; index < leading.length; index++) {
    if (leading[index] !== words.getInt32(start + 4 * index, true)) return false;
  }
  return true;
}
