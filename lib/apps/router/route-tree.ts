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
 * A packed node is these fields, then its text, its children from `LOW` up (0 for none), a key and
 * a node for each gap, and its leaves. As objects, 2,000 routes outgrew the processor's cache and
 * took five times as long as 200 (bench/micro/router.mjs).
 */
export const [FIRST, TEXT, LOW, CHILDREN, GAPS, LEAVES, FIELDS] = [0, 1, 2, 3, 4, 5, 6] as const;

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
  cells.push(first, text.length, low, span, gaps.size, leaves.length, ...Buffer.from(text));
  const links = cells.length;
  cells.push(...new Array<number>(span + 2 * gaps.size).fill(0), ...leaves.flat());
  for (const [code, child] of children) cells[links + code - low] = pack(child, cells);
  for (const [index, [key, node]] of [...gaps].entries()) {
    cells[links + span + 2 * index] = key;
    cells[links + span + 2 * index + 1] = pack(node, cells);
  }
  return start;
}
