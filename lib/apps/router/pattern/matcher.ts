import {
  type CharacterSet,
  countAmbiguities,
  type Expression,
  parseExpression,
  type Repeat,
} from './expression.ts';

/** The most backtracking that a text may cost `RegExp` before the linear matcher takes over. */
const MAX_BACKTRACKING_STEPS = 2 ** 16;

/**
 * Matches a whole text in linear time: with `RegExp` while its worst case is small, and otherwise
 * with `LinearMatcher`. It compiles on first use, because CGI pays for start-up on every request.
 */
export class Matcher {
  readonly #source: string;
  readonly #groups: number;
  #native: RegExp | undefined;
  #nativeUpTo = 0;
  #linear: LinearMatcher | undefined;

  constructor(source: string, groups: number) {
    this.#source = `^${source}$`;
    this.#groups = groups;
  }

  exec(text: string): Captures | null {
    this.#native ??= this.#compile();
    if (text.length <= this.#nativeUpTo) return this.#native.exec(text);
    this.#linear ??= new LinearMatcher(parseExpression(this.#source), this.#groups);
    return this.#linear.exec(text);
  }

  #compile(): RegExp {
    const count = countAmbiguities(parseExpression(this.#source));
    // `RegExp` takes up to `length ** (count + 1)` steps. With no ambiguity it is always linear.
    this.#nativeUpTo =
      count === 0 ? 2 ** 29 : Math.floor(MAX_BACKTRACKING_STEPS ** (1 / (count + 1)));
    // Once Node 20 has compiled an expression with a lookahead, it can miss a match.
    if (this.#source.includes('(?=')) this.#nativeUpTo = -1;
    return new RegExp(this.#source, 'u');
  }
}

/** The text of each group of an expression, from index 1 as in `RegExp.exec`. */
export type Captures = readonly (string | undefined)[];

type Instruction =
  | { readonly kind: 'read'; readonly among: Uint8Array; readonly next: Instruction }
  | { readonly kind: 'assert'; readonly test: RegExp; readonly next: Instruction }
  | { readonly kind: 'mark'; readonly slot: number; readonly next: Instruction }
  | { readonly kind: 'round' | 'moved'; readonly next: Instruction }
  | { readonly kind: 'end' }
  | Fork;

interface Fork {
  readonly kind: 'fork';
  readonly id: number;
  next: Instruction;
  otherwise: Instruction;
}

/**
 * Matches a whole path as `RegExp` would, but takes no fork twice at one position, so its time is
 * linear in the path. `RegExp` needs cubic time to find that `/:a-:b-:c.:d` misses `/------…`.
 */
export class LinearMatcher {
  readonly #groups: number;
  readonly #start: Instruction;
  #forks = 0;

  constructor(expression: Expression, groups: number) {
    this.#groups = groups;
    this.#start = this.#compile(expression, { kind: 'end' });
  }

  exec(path: string): Captures | null {
    const visited = new Uint8Array(Math.ceil((this.#forks * (path.length + 1)) / 4));
    const marks = new Array<number>(2 * this.#groups).fill(-1);
    // What to undo on failure: a fork with its position, or a slot with its earlier mark.
    const backtrack: (Instruction | number)[] = [];
    let current: Instruction | undefined = this.#start;
    // This is 1 once the latest round of a repeat has read a character. It is saved with `at`.
    let moved = 1;
    for (let at = 0; ; ) {
      while (current === undefined) {
        if (backtrack.length === 0) return null;
        const position = backtrack.pop() as number;
        const entry = backtrack.pop() as Instruction | number;
        if (typeof entry === 'number') marks[entry] = position;
        else [current, at, moved] = [entry, position >> 1, position & 1];
      }
      switch (current.kind) {
        case 'read':
          moved = 1;
          current =
            at < path.length && current.among[path.charCodeAt(at++)] ? current.next : undefined;
          break;
        case 'assert':
          current.test.lastIndex = at;
          current = current.test.test(path) ? current.next : undefined;
          break;
        case 'mark':
          backtrack.push(current.slot, marks[current.slot] as number);
          marks[current.slot] = at;
          current = current.next;
          break;
        case 'round':
          moved = 0;
          current = current.next;
          break;
        case 'moved':
          current = moved ? current.next : undefined;
          break;
        case 'fork': {
          const state: number = (2 * at + moved) * this.#forks + current.id;
          const seen = visited[state >>> 3] as number;
          visited[state >>> 3] = seen | (1 << (state & 7));
          const fresh: boolean = seen !== visited[state >>> 3];
          if (fresh) backtrack.push(current.otherwise, 2 * at + moved);
          current = fresh ? current.next : undefined;
          break;
        }
        case 'end':
          if (at === path.length) return this.#captures(path, marks);
          current = undefined;
      }
    }
  }

  #captures(path: string, marks: readonly number[]): Captures {
    const captures: (string | undefined)[] = [path];
    for (let slot = 0; slot < 2 * this.#groups; slot += 2) {
      captures.push(marks[slot] === -1 ? undefined : path.slice(marks[slot], marks[slot + 1]));
    }
    return captures;
  }

  #compile(expression: Expression, next: Instruction): Instruction {
    switch (expression.kind) {
      case 'character':
        return { kind: 'read', among: toTable(expression.among), next };
      case 'assertion':
        return { kind: 'assert', test: new RegExp(expression.source, 'uy'), next };
      case 'sequence':
        return expression.items.reduceRight((after, item) => this.#compile(item, after), next);
      case 'choice':
        return expression.items
          .map((item) => this.#compile(item, next))
          .reduceRight((otherwise, item) => this.#fork(item, otherwise));
      case 'capture': {
        const slot = 2 * expression.index;
        const body = this.#compile(expression.body, { kind: 'mark', slot: slot + 1, next });
        return { kind: 'mark', slot, next: body };
      }
      case 'repeat':
        return this.#repeat(expression, next);
    }
  }

  #repeat({ body, min, max, lazy }: Repeat, exit: Instruction): Instruction {
    const optional = (fork: Fork, after: Instruction): Fork => {
      fork[lazy ? 'otherwise' : 'next'] = this.#advancing(body, after);
      return fork;
    };
    let start = exit;
    if (max === Infinity) {
      const loop = this.#fork(exit, exit);
      start = optional(loop, loop);
    } else {
      for (let count = min; count < max; count++) start = optional(this.#fork(exit, exit), start);
    }
    for (let count = 0; count < min; count++) start = this.#compile(body, start);
    return start;
  }

  /** ECMA-262, RepeatMatcher: an optional round that takes nothing does not count as a match. */
  #advancing(body: Expression, next: Instruction): Instruction {
    if (body.kind === 'character') return this.#compile(body, next);
    return { kind: 'round', next: this.#compile(body, { kind: 'moved', next }) };
  }

  #fork(next: Instruction, otherwise: Instruction): Fork {
    return { kind: 'fork', id: this.#forks++, next, otherwise };
  }
}

const tables = new Map<CharacterSet, Uint8Array>();

function toTable(among: CharacterSet): Uint8Array {
  const table =
    tables.get(among) ??
    Uint8Array.from({ length: 128 }, (_, code) => Number((among >> BigInt(code)) & 1n));
  tables.set(among, table);
  return table;
}
