import { type Gap, MOST_OUTLINES, outline } from './pattern/outline.ts';
import type { Pattern } from './pattern/pattern.ts';
import { gapsReader, type Reader, wholeReader } from './pattern/reader.ts';

/** An outline's place among those of all routes (the lowest wins), and the numbers of its method and its reader. */
type Leaf = [rank: number, method: number, reader: number];

interface Node {
  /** The fixed text that leads here. */
  text: string;
  /** The lowest rank at or below this node. */
  readonly first: number;
  /** By the first character of their text. */
  readonly children: Map<number, Node>;
  /** By `2 * back + toEnd`, in the order they were added. */
  readonly gaps: Map<number, Node>;
  readonly leaves: Leaf[];
}

/**
 * A packed node is these 32-bit fields, then its text (four characters a cell), its children from
 * `low` up (0 for none), a key and a node for each gap, and its leaves. `TEXT` holds its length,
 * `low` and the number of children, and `ENDS` the numbers of leaves and gaps. As objects, 2,000
 * routes outgrew the processor's cache and took five times as long as 200 (bench/micro/router.mjs).
 */
export const [FIRST, TEXT, ENDS, FIELDS] = [0, 1, 2, 3] as const;

/** A radix tree over the fixed text of patterns, with gaps for the rest. */
export class RouteTree {
  /** By number. The first, `undefined`, stands for any. */
  readonly methods: (string | undefined)[] = [undefined];
  readonly readers: Reader[] = [];
  readonly #shared = new Map<string, number>();
  readonly #root = createNode('', 0);

  /** Routes must come in their order. */
  add(order: number, methods: readonly string[] | undefined, pattern: Pattern): void {
    const { outlines, separable } = outline(pattern);
    for (const [index, steps] of outlines.entries()) {
      const rank = order * MOST_OUTLINES + index;
      let node = this.#root;
      for (const step of steps) {
        node = typeof step === 'string' ? belowText(node, step, rank) : belowGap(node, step, rank);
      }
      const reader = separable
        ? this.#readerOf(steps.filter((step) => typeof step !== 'string'))
        : this.readers.push(wholeReader(pattern)) - 1;
      for (const method of methods ?? [undefined]) {
        if (!this.methods.includes(method)) this.methods.push(method);
        node.leaves.push([rank, this.methods.indexOf(method), reader]);
      }
    }
  }

  pack(): Int32Array {
    const cells: number[] = [];
    pack(this.#root, cells);
    return Int32Array.from(cells);
  }

  #readerOf(gaps: readonly Gap[]): number {
    const key = JSON.stringify(gaps.map(({ source, names }) => [source, names]));
    const number = this.#shared.get(key) ?? this.readers.push(gapsReader(gaps)) - 1;
    this.#shared.set(key, number);
    return number;
  }
}

function createNode(text: string, first: number): Node {
  return { text, first, children: new Map(), gaps: new Map(), leaves: [] };
}

function belowText(node: Node, text: string, rank: number): Node {
  if (text === '') return node;
  let child = node.children.get(text.charCodeAt(0)) ?? createNode(text, rank);
  let shared = 0;
  while (shared < child.text.length && child.text[shared] === text[shared]) shared++;
  if (shared < child.text.length) {
    const lower = child;
    child = createNode(text.slice(0, shared), lower.first);
    lower.text = lower.text.slice(shared);
    child.children.set(lower.text.charCodeAt(0), lower);
  }
  node.children.set(text.charCodeAt(0), child);
  return belowText(child, text.slice(shared), rank);
}

function belowGap({ gaps }: Node, { back, toEnd }: Gap, rank: number): Node {
  const key = 2 * back + Number(toEnd);
  const node = gaps.get(key) ?? createNode('', rank);
  gaps.set(key, node);
  return node;
}

function pack({ text, first, children, gaps, leaves }: Node, cells: number[]): number {
  const start = cells.length;
  const low = Math.min(127, ...children.keys());
  const span = Math.max(low - 1, ...children.keys()) - low + 1;
  cells.push(first, (text.length << 14) | (low << 7) | span, (leaves.length << 14) | gaps.size);
  const padded = Uint8Array.from(Buffer.from(text.padEnd(4 * Math.ceil(text.length / 4))));
  cells.push(...new Int32Array(padded.buffer));
  const links = cells.length;
  cells.push(...new Array<number>(span + 2 * gaps.size).fill(0), ...leaves.flat());
  for (const [code, child] of children) cells[links + code - low] = pack(child, cells);
  for (const [index, [key, node]] of [...gaps].entries()) {
    cells[links + span + 2 * index] = key;
    cells[links + span + 2 * index + 1] = pack(node, cells);
  }
  return start;
}
