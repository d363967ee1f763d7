import { type Gap, MOST_OUTLINES, outline } from './pattern/outline.ts';
import type { Pattern } from './pattern/pattern.ts';
import { gapsReader, type Reader, wholeReader } from './pattern/reader.ts';

export interface TreeNode {
  /** The fixed text that leads here. It is empty for the root and below a gap. */
  text: string;
  /** By the code of the first character of their text. */
  readonly children: Map<number, TreeNode>;
  /** Gaps and leaves are in the order they were added, and so by rank. */
  readonly gaps: TreeGap[];
  readonly leaves: TreeLeaf[];
}

export interface TreeGap extends Pick<Gap, 'toEnd' | 'back'> {
  /** The lowest rank below it. */
  readonly bestRank: number;
  readonly node: TreeNode;
}

/** Where one outline of a route ends, for one method. */
export interface TreeLeaf {
  /** Its place among the outlines of all routes. The lowest wins. */
  readonly rank: number;
  /** `undefined` stands for any. */
  readonly method: string | undefined;
  readonly reader: Reader;
}

/**
 * A radix tree over the outlines of patterns. `/users/:id` and `/uploads` make:
 *
 *     '/u' ─┬─ 'sers/' ── gap ── leaf
 *           └─ 'ploads' ── leaf
 */
export class RouteTree {
  readonly root = createNode('');
  /** Every method that a route names. */
  readonly methods = new Set<string>();
  readonly #readers = new Map<string, Reader>();

  /** Routes must come in their order. */
  add(order: number, methods: readonly string[] | undefined, pattern: Pattern): void {
    const { outlines, separable } = outline(pattern);
    for (const [index, steps] of outlines.entries()) {
      const rank = order * MOST_OUTLINES + index;
      let node = this.root;
      for (const step of steps) {
        node = typeof step === 'string' ? belowText(node, step) : belowGap(node, step, rank);
      }
      const gaps = steps.filter((step) => typeof step !== 'string');
      const reader = separable ? this.#sharedReader(gaps) : wholeReader(pattern);
      for (const method of methods ?? [undefined]) node.leaves.push({ rank, method, reader });
    }
    for (const method of methods ?? []) this.methods.add(method);
  }

  #sharedReader(gaps: readonly Gap[]): Reader {
    const key = JSON.stringify(gaps.map(({ source, names }) => [source, names]));
    const reader = this.#readers.get(key) ?? gapsReader(gaps);
    this.#readers.set(key, reader);
    return reader;
  }
}

function createNode(text: string): TreeNode {
  return { text, children: new Map(), gaps: [], leaves: [] };
}

/** The node that `text` leads to from `node`. It is made if it is not there. */
function belowText(node: TreeNode, text: string): TreeNode {
  if (text === '') return node;
  let child = node.children.get(text.charCodeAt(0)) ?? createNode(text);
  let shared = 0;
  while (shared < child.text.length && child.text[shared] === text[shared]) shared++;
  if (shared < child.text.length) child = split(child, shared);
  node.children.set(text.charCodeAt(0), child);
  return belowText(child, text.slice(shared));
}

/** Moves the first `length` characters of a node's text to a new parent, and returns that. */
function split(node: TreeNode, length: number): TreeNode {
  const parent = createNode(node.text.slice(0, length));
  node.text = node.text.slice(length);
  parent.children.set(node.text.charCodeAt(0), node);
  return parent;
}

/** Gaps that end at the same place are one, whatever they hold: a leaf's reader checks that. */
function belowGap({ gaps }: TreeNode, { toEnd, back }: Gap, rank: number): TreeNode {
  const known = gaps.find((gap) => gap.toEnd === toEnd && gap.back === back);
  if (known !== undefined) return known.node;
  const node = createNode('');
  gaps.push({ toEnd, back, bestRank: rank, node });
  return node;
}
