import { describe } from '../../../http/describe.ts';
import { guesses, parseExpression } from './expression.ts';
import { type Captures, LinearMatcher } from './linear-matcher.ts';
import { type Part, parsePattern } from './parse.ts';

/** The most backtracking that a path may cost `RegExp` before the linear matcher takes over. */
const STEPS = 2 ** 16;

/** One URLPattern pathname. It compiles on first use, because CGI pays start-up per request. */
export class Pattern {
  readonly text: string;
  readonly parts: readonly Part[];
  readonly names: readonly string[];
  /** Whether it also matches every path below, as a mount does. */
  readonly open: boolean;
  #native: RegExp | undefined;
  #nativeUpTo = 0;
  #linear: LinearMatcher | undefined;

  constructor(text: string, open = false) {
    if (typeof text !== 'string') {
      throw new TypeError(
        `A route needs a pattern such as '/users/:id', but got ${describe(text)}`,
      );
    }
    try {
      if (!/^(?:\{?\/|\*)/.test(text)) throw new TypeError('it must start with a slash');
      this.parts = parsePattern(open ? text.replace(/\/$/, '') : text);
    } catch (cause) {
      throw new TypeError(`Bad route pattern ${text}: ${(cause as Error).message}`, { cause });
    }
    this.text = text;
    this.open = open;
    this.names = this.parts.flatMap((part) => part.group?.name ?? []);
  }

  /** Matches a path as `pathKey` spells it. The group `names[i]` is at `i + 1`, still encoded. */
  exec(key: string): Captures | null {
    this.#native ??= this.#compile();
    if (key.length <= this.#nativeUpTo) return this.#native.exec(key);
    this.#linear ??= new LinearMatcher(parseExpression(this.#native.source), this.names.length);
    return this.#linear.exec(key);
  }

  #compile(): RegExp {
    const source = `^${this.parts.map(sourceOf).join('')}${this.open ? '(?:\\/.*)?' : ''}$`;
    const count = guesses(parseExpression(source));
    this.#nativeUpTo = count === 0 ? 2 ** 29 : Math.floor(STEPS ** (1 / (count + 1)));
    return new RegExp(source, 'u');
  }
}

/** https://urlpattern.spec.whatwg.org/#converting-part-lists-to-regular-expressions */
function sourceOf({ group, modifier, ...texts }: Part): string {
  const [prefix, suffix] = [literal(texts.prefix), literal(texts.suffix)];
  if (group === undefined) return `(?:${prefix})${modifier}`;
  if (modifier === '' || modifier === '?') {
    return `(?:${prefix}(${group.source})${suffix})${modifier}`;
  }
  const one = `(?:${group.source})`;
  if (prefix === '' && suffix === '') return `(${one}${modifier})`;
  const several = `(?:${prefix}(${one}(?:${suffix}${prefix}${one})*)${suffix})`;
  return modifier === '*' ? `${several}?` : several;
}

function literal(text: string): string {
  return text.replace(/[$()*+./]/g, '\\$&');
}
