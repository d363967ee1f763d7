import { guesses, parseExpression } from './expression.ts';
import { type Captures, LinearMatcher } from './linear-matcher.ts';
import type { Part } from './parse.ts';

/** The most backtracking that a text may cost `RegExp` before the linear matcher takes over. */
const STEPS = 2 ** 16;

/** Matches a whole text in linear time. It compiles on first use: CGI pays start-up per request. */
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

  /** As `exec`, but with no captures to allocate. */
  test(text: string): boolean {
    this.#native ??= this.#compile();
    return text.length <= this.#nativeUpTo ? this.#native.test(text) : this.exec(text) !== null;
  }

  #compile(): RegExp {
    const count = guesses(parseExpression(this.#source));
    // `RegExp` takes up to `length ** (count + 1)` steps. With no guess it is linear at any length.
    this.#nativeUpTo = count === 0 ? 2 ** 29 : Math.floor(STEPS ** (1 / (count + 1)));
    return new RegExp(this.#source, 'u');
  }
}

/** https://urlpattern.spec.whatwg.org/#converting-part-lists-to-regular-expressions */
export function sourceOf(part: Part): string {
  const whole = literal(part.prefix) + captureOf(part) + literal(part.suffix);
  if (part.group === undefined) return `(?:${whole})${part.modifier}`;
  const bare = part.prefix === '' && part.suffix === '';
  return part.modifier === '?' || (part.modifier === '*' && !bare) ? `(?:${whole})?` : whole;
}

/** The source of a part's group alone, with its repeats. */
export function captureOf({ prefix, group, suffix, modifier }: Part): string {
  if (group === undefined) return '';
  if (modifier === '' || modifier === '?') return `(${group.source})`;
  const [one, between] = [`(?:${group.source})`, literal(suffix + prefix)];
  return between === '' ? `(${one}${modifier})` : `(${one}(?:${between}${one})*)`;
}

export function literal(text: string): string {
  return text.replace(/[$()*+./]/g, '\\$&');
}
