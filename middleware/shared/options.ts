import { compileSelection, type Selection } from '../../lib/compose/selector.ts';
import type { Env } from '../../lib/contract/env.ts';
import { TOKEN } from '../../lib/contract/syntax.ts';
import { describe } from '../../lib/http/describe.ts';

/** The error for an option that is not what it must be. Never give it a secret. */
export function badOption(name: string, wanted: string, got: unknown): TypeError {
  return new TypeError(`${name} must be ${wanted}, but is ${show(got)}`);
}

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : describe(value);
}

export function checkType(value: unknown, type: 'boolean' | 'function', name: string): void {
  if (typeof value !== type) throw badOption(name, `a ${type}`, value);
}

interface Range {
  /** Default: 1. */
  least?: number;
  most?: number;
  /** Such as `bytes`. */
  unit?: string;
}

export function checkWhole(value: number, name: string, range: Range = {}): void {
  const { least = 1, most, unit } = range;
  if (Number.isSafeInteger(value) && value >= least && value <= (most ?? value)) return;
  const kind = unit === undefined ? 'a whole number' : `a whole number of ${unit}`;
  const bounds = most === undefined ? `${least} or more` : `from ${least} to ${most}`;
  throw new RangeError(`${name} must be ${kind}, ${bounds}, but is ${show(value)}`);
}

/** As `checkWhole`, but `Infinity` passes: it lifts a bound, as in a server's `limits`. */
export function checkBound(value: number, name: string, range?: Range): void {
  if (value !== Number.POSITIVE_INFINITY) checkWhole(value, name, range);
}

export function toList<T>(given: T | readonly T[]): readonly T[] {
  return Array.isArray(given) ? given : [given as T];
}

/** A header name or a method. */
export function readToken(given: unknown, name: string): string {
  if (typeof given === 'string' && TOKEN.test(given)) return given;
  throw badOption(name, 'one name, without spaces or commas', given);
}

/** An origin as browsers send it, so that it can be compared as text. */
export function readOrigin(given: unknown, name: string): string {
  const isOrigin = typeof given === 'string' && /^[a-z][\w+.-]*:\/\/[^/?#@*\s]+\/?$/i.test(given);
  if (!isOrigin || !URL.canParse(given)) {
    throw badOption(name, `an origin such as 'https://example.com'`, given);
  }
  const { protocol, host } = new URL(given);
  return `${protocol}//${host}`;
}

/** The test for the `only` and `except` among a middleware's options. */
export function readSelection<Needs>(
  { only, except }: Selection<Needs>,
  taker: string,
): (env: Env & Needs) => boolean {
  return compileSelection({ only, except }, taker);
}
