import type { Characters, Expression, Repeat } from './expression.ts';

/** What the groups of an expression took, from index 1 as in `RegExp.exec`. */
export type Captures = readonly (string | undefined)[];

type Step =
  | { readonly kind: 'read'; readonly among: Uint8Array; readonly next: Step }
  | { readonly kind: 'assert'; readonly test: RegExp; readonly next: Step }
  | { readonly kind: 'mark'; readonly slot: number; readonly next: Step }
  | { readonly kind: 'round' | 'moved'; readonly next: Step }
  | { readonly kind: 'end' }
  | Fork;

interface Fork {
  readonly kind: 'fork';
  readonly id: number;
  next: Step;
  otherwise: Step;
}

/**
 * Matches a whole path as `RegExp` would, but takes no fork twice at one position, so its time is
 * linear in the path. `RegExp` needs cubic time to find that `/:a-:b-:c.:d` misses `/------…`.
 */
export class LinearMatcher {
  readonly #groups: number;
  readonly #start: Step;
  #forks = 0;

  constructor(expression: Expression, groups: number) {
    this.#groups = groups;
    this.#start = this.#compile(expression, { kind: 'end' });
  }

  exec(path: string): Captures | null {
    const taken = new Uint8Array(Math.ceil((this.#forks * (path.length + 1)) / 4));
    const marks = new Array<number>(2 * this.#groups).fill(-1);
    // What to undo on failure: a fork with its position, or a slot with its earlier mark.
    const trail: (Step | number)[] = [];
    let step: Step | undefined = this.#start;
    // 1 once the latest round of a repeat has read something. It is part of the position.
    let moved = 1;
    for (let at = 0; ; ) {
      while (step === undefined) {
        if (trail.length === 0) return null;
        const position = trail.pop() as number;
        const entry = trail.pop() as Step | number;
        if (typeof entry === 'number') marks[entry] = position;
        else [step, at, moved] = [entry, position >> 1, position & 1];
      }
      switch (step.kind) {
        case 'read':
          moved = 1;
          step = at < path.length && step.among[path.charCodeAt(at++)] ? step.next : undefined;
          break;
        case 'assert':
          step.test.lastIndex = at;
          step = step.test.test(path) ? step.next : undefined;
          break;
        case 'mark':
          trail.push(step.slot, marks[step.slot] as number);
          marks[step.slot] = at;
          step = step.next;
          break;
        case 'round':
          moved = 0;
          step = step.next;
          break;
        case 'moved':
          step = moved ? step.next : undefined;
          break;
        case 'fork': {
          const state: number = (2 * at + moved) * this.#forks + step.id;
          const seen = taken[state >>> 3] as number;
          taken[state >>> 3] = seen | (1 << (state & 7));
          const fresh: boolean = seen !== taken[state >>> 3];
          if (fresh) trail.push(step.otherwise, 2 * at + moved);
          step = fresh ? step.next : undefined;
          break;
        }
        case 'end':
          if (at === path.length) return this.#captures(path, marks);
          step = undefined;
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

  #compile(expression: Expression, next: Step): Step {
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

  #repeat({ body, min, max, lazy }: Repeat, exit: Step): Step {
    const optional = (fork: Fork, after: Step): Fork => {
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
  #advancing(body: Expression, next: Step): Step {
    if (body.kind === 'character') return this.#compile(body, next);
    return { kind: 'round', next: this.#compile(body, { kind: 'moved', next }) };
  }

  #fork(next: Step, otherwise: Step): Fork {
    return { kind: 'fork', id: this.#forks++, next, otherwise };
  }
}

const tables = new Map<Characters, Uint8Array>();

function toTable(among: Characters): Uint8Array {
  const table =
    tables.get(among) ??
    Uint8Array.from({ length: 128 }, (_, code) => Number((among >> BigInt(code)) & 1n));
  tables.set(among, table);
  return table;
}
