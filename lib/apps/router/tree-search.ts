import { MOST_OUTLINES } from './pattern/outline.ts';
import type { Reader } from './pattern/reader.ts';
import { ENDS, FIELDS, FIRST, type RouteTree, TEXT } from './route-tree.ts';

const NO_LIMIT = 2 ** 29;

/**
 * Searches a packed tree. A path reaches a node at one position only, so no node is visited twice,
 * and those that hold nothing earlier than the best route so far are skipped.
 */
export class TreeSearch {
  readonly #cells: Int32Array;
  readonly #bytes: Uint8Array;
  readonly #methods: readonly (string | undefined)[];
  readonly #readers: readonly Reader[];
  // A search runs no code but ours, so its state can live here and cost no allocation.
  readonly #bounds: number[] = [];
  #least = 0;
  #best = NO_LIMIT;

  constructor(tree: RouteTree) {
    this.#cells = tree.pack();
    this.#bytes = new Uint8Array(this.#cells.buffer);
    this.#methods = tree.methods;
    this.#readers = tree.readers;
  }

  /** The order of the route that `find` last gave the params of. */
  get order(): number {
    return Math.floor(this.#best / MOST_OUTLINES);
  }

  /** The params, still encoded, of the first route later than `after` that matches. */
  find(method: string, key: string, after: number): Record<string, string> | undefined {
    this.#least = (after + 1) * MOST_OUTLINES;
    this.#best = NO_LIMIT;
    return this.#search(method, key, 0, 0, 0);
  }

  /** `node` has matched up to `at`, and the gaps so far fill `#bounds` up to `slot`. */
  #search(
    method: string,
    key: string,
    node: number,
    at: number,
    slot: number,
  ): Record<string, string> | undefined {
    const cells = this.#cells;
    const { length } = key;
    let best: Record<string, string> | undefined;
    // The last way on from a node is taken by this loop, and any others by recursion.
    for (;;) {
      const text = cells[node + TEXT] as number;
      const ends = cells[node + ENDS] as number;
      const children = node + FIELDS + (((text >> 14) + 3) >> 2);
      const gaps = children + (text & 127);
      const leaves = gaps + 2 * (ends & 0x3fff);
      let child = 0;
      if (at === length) {
        best = this.#choose(method, key, leaves, ends >> 14) ?? best;
      } else {
        const link = children + key.charCodeAt(at) - ((text >> 7) & 127);
        if (link >= children && link < gaps) child = cells[link] as number;
      }
      const end = child === 0 ? -1 : this.#pass(child, key, at);
      if (gaps === leaves) {
        if (end === -1) return best;
        node = child;
        at = end;
        continue;
      }
      if (end !== -1) best = this.#search(method, key, child, end, slot) ?? best;
      for (let gap = gaps; ; gap += 2) {
        if (gap === leaves) return best;
        const shape = cells[gap] as number;
        node = cells[gap + 1] as number;
        // Gaps were added in order, so no later one holds an earlier route.
        if ((cells[node + FIRST] as number) >= this.#best) return best;
        const slash = shape & 1 ? -1 : key.indexOf('/', at);
        const stop = (slash === -1 ? length : slash) - (shape >> 1);
        if (stop < at) continue;
        this.#bounds[slot] = at;
        this.#bounds[slot + 1] = stop;
        if (gap + 2 === leaves) {
          at = stop;
          slot += 2;
          break;
        }
        best = this.#search(method, key, node, stop, slot + 2) ?? best;
      }
    }
  }

  /** Where the text of `node` ends in `key`, or -1. Its first character is known to match. */
  #pass(node: number, key: string, at: number): number {
    const cells = this.#cells;
    const count = (cells[node + TEXT] as number) >> 14;
    const bytes = this.#bytes;
    const start = 4 * (node + FIELDS);
    if (at + count > key.length || (cells[node + FIRST] as number) >= this.#best) return -1;
    for (let offset = 1; offset < count; offset++) {
      if (key.charCodeAt(at + offset) !== bytes[start + offset]) return -1;
    }
    return at + count;
  }

  #choose(
    method: string,
    key: string,
    leaves: number,
    count: number,
  ): Record<string, string> | undefined {
    const cells = this.#cells;
    for (let leaf = leaves; leaf < leaves + 3 * count; leaf += 3) {
      const rank = cells[leaf] as number;
      if (rank >= this.#best) break;
      const wanted = this.#methods[cells[leaf + 1] as number];
      if ((wanted !== undefined && wanted !== method) || rank < this.#least) continue;
      const params = (this.#readers[cells[leaf + 2] as number] as Reader)(key, this.#bounds);
      if (params === undefined) continue;
      this.#best = rank;
      return params;
    }
    return undefined;
  }
}
