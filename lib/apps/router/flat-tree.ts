import { MOST_OUTLINES } from './pattern/outline.ts';
import type { Reader } from './pattern/reader.ts';
import type { TreeGap, TreeLeaf, TreeNode } from './route-tree.ts';

type Params = Record<string, string>;

/** Each node, gap and leaf is a record in `cells`, and is known by the index where that begins. */
interface Records {
  readonly cells: Int32Array;
  /** What leaves refer to by number. */
  readonly methods: readonly (string | undefined)[];
  readonly readers: readonly Reader[];
}

const ROOT = 0;
/** A link to no record. Only the root begins at 0, and nothing links to it. */
const NONE = 0;

// Where each field lies in its record. Imported, or as members of an object, these slow a lookup.
const NODE_FIRST_GAP = 0;
const NODE_FIRST_LEAF = 1;
const NODE_LOWEST_CODE = 2;
const NODE_CODE_COUNT = 3;
const NODE_TEXT_LENGTH = 4;
/** One cell a character. After it comes a link to a child for each code from the lowest up. */
const NODE_TEXT = 5;

const GAP_NEXT = 0;
const GAP_BEST_RANK = 1;
const GAP_TO_END = 2;
const GAP_BACK = 3;
const GAP_NODE = 4;
const GAP_SIZE = 5;

const LEAF_NEXT = 0;
const LEAF_RANK = 1;
const LEAF_METHOD = 2;
const LEAF_READER = 3;
const LEAF_SIZE = 4;

/** Above every rank. Not `Infinity`, so that ranks are compared as integers. */
const NO_MATCH = 2 ** 29;

/**
 * A route tree copied into one array of numbers, to be searched. As objects, 2,000 routes miss the
 * processor's cache and take five times as long as 200 (bench/micro/router.mjs).
 */
export class FlatTree {
  readonly #records: Records;
  // A search runs no code but ours, so its state can live here and cost no allocation.
  /** The start and the end of each gap on the way to the current node. */
  readonly #bounds: number[] = [];
  #leastRank = 0;
  #bestRank = NO_MATCH;

  constructor(root: TreeNode) {
    this.#records = flatten(root);
  }

  /** The order of the route that `find` last gave the params of. */
  get order(): number {
    return Math.floor(this.#bestRank / MOST_OUTLINES);
  }

  /**
   * The params, still encoded, of the first route later than `after` that matches. A path reaches a
   * node at one position only, so no node is visited twice. A gap that leads to nothing earlier than
   * the best match so far is skipped.
   */
  find(method: string, key: string, after: number): Params | undefined {
    this.#leastRank = (after + 1) * MOST_OUTLINES;
    this.#bestRank = NO_MATCH;
    return this.#search(method, key, ROOT, 0, 0);
  }

  /** Searches from `node`, whose text should stand at `at`, and which has `depth` gaps above it. */
  #search(
    method: string,
    key: string,
    node: number,
    at: number,
    depth: number,
  ): Params | undefined {
    const { cells } = this.#records;
    // Go down the fixed text for as long as there is no other way.
    for (;;) {
      if (!hasText(cells, node, key, at)) return undefined;
      at += cells[node + NODE_TEXT_LENGTH] as number;
      if (at === key.length || cells[node + NODE_FIRST_GAP] !== NONE) break;
      node = childFor(cells, node, key.charCodeAt(at++));
      if (node === NONE) return undefined;
    }

    let best: Params | undefined;
    if (at === key.length) {
      best = this.#read(method, key, node);
    } else {
      const child = childFor(cells, node, key.charCodeAt(at));
      if (child !== NONE) best = this.#search(method, key, child, at + 1, depth);
    }

    let gap = cells[node + NODE_FIRST_GAP] as number;
    for (; gap !== NONE; gap = cells[gap + GAP_NEXT] as number) {
      if ((cells[gap + GAP_BEST_RANK] as number) >= this.#bestRank) break;
      const end = gapEnd(cells, gap, key, at);
      if (end < at) continue;
      this.#bounds[2 * depth] = at;
      this.#bounds[2 * depth + 1] = end;
      best = this.#search(method, key, cells[gap + GAP_NODE] as number, end, depth + 1) ?? best;
    }
    return best;
  }

  /** The params of the first leaf of `node` that takes the request, if it beats the best so far. */
  #read(method: string, key: string, node: number): Params | undefined {
    const { cells, methods, readers } = this.#records;
    let leaf = cells[node + NODE_FIRST_LEAF] as number;
    for (; leaf !== NONE; leaf = cells[leaf + LEAF_NEXT] as number) {
      const rank = cells[leaf + LEAF_RANK] as number;
      if (rank >= this.#bestRank) break;
      const wanted = methods[cells[leaf + LEAF_METHOD] as number];
      if (rank < this.#leastRank || (wanted !== undefined && wanted !== method)) continue;
      const reader = readers[cells[leaf + LEAF_READER] as number] as Reader;
      const params = reader(key, this.#bounds);
      if (params === undefined) continue;
      this.#bestRank = rank;
      return params;
    }
    return undefined;
  }
}

function hasText(cells: Int32Array, node: number, key: string, at: number): boolean {
  const length = cells[node + NODE_TEXT_LENGTH] as number;
  if (at + length > key.length) return false;
  for (let offset = 0; offset < length; offset++) {
    if (key.charCodeAt(at + offset) !== cells[node + NODE_TEXT + offset]) return false;
  }
  return true;
}

/** Where a gap that starts at `at` ends in `key`: before `at`, if there is no room for it. */
function gapEnd(cells: Int32Array, gap: number, key: string, at: number): number {
  const slash = cells[gap + GAP_TO_END] === 1 ? -1 : key.indexOf('/', at);
  return (slash === -1 ? key.length : slash) - (cells[gap + GAP_BACK] as number);
}

function childFor(cells: Int32Array, node: number, code: number): number {
  const index = code - (cells[node + NODE_LOWEST_CODE] as number);
  if (index < 0 || index >= (cells[node + NODE_CODE_COUNT] as number)) return NONE;
  const links = node + NODE_TEXT + (cells[node + NODE_TEXT_LENGTH] as number);
  return cells[links + index] as number;
}

function flatten(root: TreeNode): Records {
  const cells: number[] = [];
  const methods = new Map<string | undefined, number>();
  const readers = new Map<Reader, number>();
  const reserve = (count: number) => cells.push(...new Array<number>(count).fill(NONE)) - count;

  function addNode({ children, gaps, leaves }: TreeNode, text: string): number {
    const [only] = children.values();
    // A node that offers no choice is joined with its child, which saves the search a step.
    if (only && children.size + gaps.length + leaves.length === 1) {
      return addNode(only, text + only.text);
    }
    const lowestCode = only ? Math.min(...children.keys()) : 0;
    const codeCount = only ? Math.max(...children.keys()) - lowestCode + 1 : 0;
    const node = reserve(NODE_TEXT);
    cells.push(...Buffer.from(text, 'latin1'));
    const links = reserve(codeCount);
    cells[node + NODE_LOWEST_CODE] = lowestCode;
    cells[node + NODE_CODE_COUNT] = codeCount;
    cells[node + NODE_TEXT_LENGTH] = text.length;
    cells[node + NODE_FIRST_LEAF] = leaves.reduceRight(addLeaf, NONE);
    cells[node + NODE_FIRST_GAP] = gaps.reduceRight(addGap, NONE);
    for (const [code, child] of children) {
      // The link stands for the first character.
      cells[links + code - lowestCode] = addNode(child, child.text.slice(1));
    }
    return node;
  }

  function addGap(next: number, { bestRank, toEnd, back, node }: TreeGap): number {
    const gap = reserve(GAP_SIZE);
    cells[gap + GAP_NEXT] = next;
    cells[gap + GAP_BEST_RANK] = bestRank;
    cells[gap + GAP_TO_END] = Number(toEnd);
    cells[gap + GAP_BACK] = back;
    cells[gap + GAP_NODE] = addNode(node, '');
    return gap;
  }

  function addLeaf(next: number, { rank, method, reader }: TreeLeaf): number {
    const leaf = reserve(LEAF_SIZE);
    cells[leaf + LEAF_NEXT] = next;
    cells[leaf + LEAF_RANK] = rank;
    cells[leaf + LEAF_METHOD] = numberOf(method, methods);
    cells[leaf + LEAF_READER] = numberOf(reader, readers);
    return leaf;
  }

  addNode(root, '');
  return {
    cells: Int32Array.from(cells),
    methods: [...methods.keys()],
    readers: [...readers.keys()],
  };
}

/** Numbers items in the order they are first met. */
function numberOf<Item>(item: Item, numbers: Map<Item, number>): number {
  if (!numbers.has(item)) numbers.set(item, numbers.size);
  return numbers.get(item) as number;
}
