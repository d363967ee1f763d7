import { type Gap, outline } from './pattern/outline.ts';
import type { Pattern } from './pattern/pattern.ts';

export interface TreeRoute {
  /** Its place among the routes. The lowest wins. */
  readonly order: number;
  /** `undefined` stands for any. */
  readonly methods: readonly string[] | undefined;
  readonly pattern: Pattern;
}

export interface Found<Route> {
  readonly route: Route;
  readonly params: Record<string, string>;
}

interface Leaf<Route> {
  readonly route: Route;
  readonly method: string | undefined;
  readonly exact: boolean;
}

interface Node<Route> {
  /** The fixed text that leads here, as character codes. */
  text: number[];
  /** The lowest order at or below this node. */
  readonly first: number;
  /** By the first character of their text, less `low`. */
  children: (Node<Route> | undefined)[];
  low: number;
  gaps: (Gap & { readonly node: Node<Route> })[];
  leaves: Leaf<Route>[];
}

const NO_LIMIT = 2 ** 29;

/**
 * A radix tree over the fixed text of patterns. A path reaches a node at one position only, so a
 * search visits no node twice, and skips those that hold nothing earlier than its best so far.
 */
export class RouteTree<Route extends TreeRoute> {
  readonly #root = createNode<Route>([], 0);
  // A search runs no code but ours, so its state can live here and cost no allocation.
  readonly #bounds: number[] = [];
  #method = '';
  #after = -1;
  #before = NO_LIMIT;
  #found: Found<Route> | undefined;

  /** Routes must come in their order. */
  add(route: Route): void {
    const { outlines, exact } = outline(route.pattern);
    for (const steps of outlines) {
      let node = this.#root;
      for (const step of steps) {
        node =
          typeof step === 'string'
            ? belowText(node, [...Buffer.from(step)], route.order)
            : belowGap(node, step, route.order);
      }
      for (const method of route.methods ?? [undefined]) node.leaves.push({ route, method, exact });
    }
  }

  /** The first route later than `after` that matches. Its params are still encoded. */
  find(method: string, key: string, after: number): Found<Route> | undefined {
    this.#method = method;
    this.#after = after;
    this.#before = NO_LIMIT;
    this.#found = undefined;
    this.#search(this.#root, key, 0, 0);
    return this.#found;
  }

  /** `node` has matched up to `at`, and the gaps so far fill `#bounds` up to `slot`. */
  #search(node: Node<Route>, key: string, at: number, slot: number): void {
    const { length } = key;
    for (;;) {
      let next: Node<Route> | undefined;
      if (at === length) this.#choose(node.leaves, key);
      else next = childAt(node, key, at);
      if (next !== undefined && next.first >= this.#before) next = undefined;
      const { gaps } = node;
      if (gaps.length === 0) {
        if (next === undefined) return;
        node = next;
        at += next.text.length;
        continue;
      }
      if (next !== undefined) this.#search(next, key, at + next.text.length, slot);
      for (let index = 0; ; index++) {
        const gap = gaps[index] as (typeof gaps)[number];
        // Gaps were added in order, so no later one holds an earlier route.
        if (gap.node.first >= this.#before) return;
        const slash = gap.toEnd ? -1 : key.indexOf('/', at);
        const end = (slash === -1 ? length : slash) - gap.back;
        const last = index === gaps.length - 1;
        if (end - at < gap.least) {
          if (last) return;
          continue;
        }
        this.#bounds[slot] = at;
        this.#bounds[slot + 1] = end;
        if (last) {
          node = gap.node;
          at = end;
          slot += 2;
          break;
        }
        this.#search(gap.node, key, end, slot + 2);
      }
    }
  }

  #choose(leaves: readonly Leaf<Route>[], key: string): void {
    for (let index = 0; index < leaves.length; index++) {
      const { route, method, exact } = leaves[index] as Leaf<Route>;
      if (route.order >= this.#before) return;
      if ((method !== undefined && method !== this.#method) || route.order <= this.#after) continue;
      const params = exact ? this.#fromGaps(route.pattern, key) : fromGroups(route.pattern, key);
      if (params === undefined) continue;
      this.#before = route.order;
      this.#found = { route, params };
      return;
    }
  }

  #fromGaps({ names }: Pattern, key: string): Record<string, string> {
    const params: Record<string, string> = {};
    const bounds = this.#bounds;
    for (let index = 0; index < names.length; index++) {
      params[names[index] as string] = key.slice(bounds[2 * index], bounds[2 * index + 1]);
    }
    return params;
  }
}

function fromGroups(pattern: Pattern, key: string): Record<string, string> | undefined {
  const captures = pattern.exec(key);
  if (captures === null) return undefined;
  const params: Record<string, string> = {};
  for (let index = 0; index < pattern.names.length; index++) {
    const value = captures[index + 1];
    if (value !== undefined) params[pattern.names[index] as string] = value;
  }
  return params;
}

function childAt<Route>(node: Node<Route>, key: string, at: number): Node<Route> | undefined {
  const index = key.charCodeAt(at) - node.low;
  const child = index >= 0 && index < node.children.length ? node.children[index] : undefined;
  if (child === undefined) return undefined;
  const { text } = child;
  if (at + text.length > key.length) return undefined;
  for (let offset = 1; offset < text.length; offset++) {
    if (key.charCodeAt(at + offset) !== text[offset]) return undefined;
  }
  return child;
}

function createNode<Route>(text: number[], first: number): Node<Route> {
  return { text, first, children: [], low: 0, gaps: [], leaves: [] };
}

function belowText<Route>(node: Node<Route>, text: number[], order: number): Node<Route> {
  if (text[0] === undefined) return node;
  let child = node.children[text[0] - node.low];
  if (child === undefined) return adopt(node, createNode(text, order));
  const shared = child.text.findIndex((code, index) => code !== text[index]);
  if (shared !== -1) {
    const lower = child;
    child = adopt(node, createNode(text.slice(0, shared), lower.first));
    lower.text = lower.text.slice(shared);
    adopt(child, lower);
  }
  return belowText(child, text.slice(child.text.length), order);
}

function adopt<Route>(parent: Node<Route>, child: Node<Route>): Node<Route> {
  const code = child.text[0] as number;
  const { children } = parent;
  if (children.length === 0) parent.low = code;
  for (; parent.low > code; parent.low--) children.unshift(undefined);
  while (children.length < code - parent.low) children.push(undefined);
  children[code - parent.low] = child;
  return child;
}

function belowGap<Route>({ gaps }: Node<Route>, gap: Gap, order: number): Node<Route> {
  const { toEnd, back, least } = gap;
  const known = gaps.find((g) => g.toEnd === toEnd && g.back === back && g.least === least);
  if (known !== undefined) return known.node;
  const node = createNode<Route>([], order);
  gaps.push({ toEnd, back, least, node });
  return node;
}
