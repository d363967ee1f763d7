import { LONGEST_KEPT } from './field-name.ts';

const SLOTS = 1024;

/**
 * What is known of names, looked up by their bytes. Names recur, so a fixed table saves making,
 * matching and interning a string for each one in each request. A collision only costs that again.
 */
export class NameTable<Name> {
  readonly #known = Array.from<{ spelling: Uint8Array; name: Name } | undefined>({ length: SLOTS });
  readonly #describe: (text: string) => Name;

  constructor(describe: (text: string) => Name) {
    this.#describe = describe;
  }

  /** The name in `bytes[start, end)`. A caller that has just read it can pass its own hash. */
  get(bytes: Buffer, start: number, end: number, hash = hashOf(bytes, start, end)): Name {
    const slot = (hash ^ (hash >>> 10)) & (SLOTS - 1);
    const entry = this.#known[slot];
    if (entry !== undefined && spells(entry.spelling, bytes, start, end)) return entry.name;
    const other = this.#known[slot ^ 1];
    if (other !== undefined && spells(other.spelling, bytes, start, end)) return other.name;
    const name = this.#describe(bytes.toString('latin1', start, end));
    if (end - start <= LONGEST_KEPT) {
      // Two names that share a slot would otherwise push each other out in every request.
      if (entry !== undefined) this.#known[slot ^ 1] = entry;
      this.#known[slot] = { spelling: new Uint8Array(bytes.subarray(start, end)), name };
    }
    return name;
  }
}

/** Variables share their beginnings, such as `HTTP_`, so the length and the end tell them apart. */
function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = end - start;
  for (let at = Math.max(start, end - 6); at < end; at++)
    hash = (Math.imul(hash, 31) + (bytes[at] as number)) | 0;
  return hash;
}

function spells(spelling: Uint8Array, bytes: Buffer, start: number, end: number): boolean {
  if (spelling.length !== end - start) return false;
  for (let at = 0; at < spelling.length; at++) if (spelling[at] !== bytes[start + at]) return false;
  return true;
}
