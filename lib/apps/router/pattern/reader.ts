import { Matcher } from './matcher.ts';
import type { Gap } from './outline.ts';
import { ANYTHING, SEGMENT } from './parse.ts';
import type { Pattern } from './pattern.ts';

/** Gives the params, still encoded, or `undefined` for a miss. Two `bounds` enclose each gap. */
export type Reader = (key: string, bounds: readonly number[]) => Record<string, string> | undefined;

interface GapReader {
  readonly names: readonly string[];
  /** `undefined` for a lone `:name` or `*`, where only the length is left to check. */
  readonly matcher: Matcher | undefined;
  readonly minLength: number;
  /** The name of the group that takes all of the gap, if one does. */
  readonly sole: string | number | undefined;
}

/** Knows nothing of fixed text, so routes that differ only in that can share one. */
export function gapsReader(gaps: readonly Gap[]): Reader {
  const readers = gaps.map(({ source, names, isOneGroup }): GapReader => {
    const plain = [`(${SEGMENT})`, `(${ANYTHING})`, ANYTHING].includes(source);
    return {
      names,
      matcher: plain ? undefined : new Matcher(source, names.length),
      minLength: Number(source === `(${SEGMENT})`),
      sole: isOneGroup ? toKey(names[0] as string) : undefined,
    };
  });
  // Adding a first numbered key to `{}` costs more than the rest of the lookup.
  const numbered = readers.some(({ sole }) => sole === 0);
  return (key, bounds) => {
    const params: Record<string, string> = numbered ? { 0: '' } : {};
    for (let index = 0; index < readers.length; index++) {
      const { names, matcher, minLength, sole } = readers[index] as GapReader;
      const text = key.slice(bounds[2 * index], bounds[2 * index + 1]);
      if (text.length < minLength) return undefined;
      if (sole !== undefined) {
        if (matcher !== undefined && !matcher.test(text)) return undefined;
        // Two stores, so that the one for numbers stays monomorphic.
        if (typeof sole === 'string') params[sole] = text;
        else params[sole] = text;
      } else if (matcher !== undefined && !gather(matcher, names, text, params)) {
        return undefined;
      }
    }
    return params;
  };
}

function toKey(name: string): string | number {
  return /^\d/.test(name) ? Number(name) : name;
}

export function wholeReader({ matcher, names }: Pattern): Reader {
  return (key) => {
    const params: Record<string, string> = {};
    return gather(matcher, names, key, params) ? params : undefined;
  };
}

function gather(
  matcher: Matcher,
  names: readonly string[],
  text: string,
  params: Record<string, string>,
): boolean {
  const captures = matcher.exec(text);
  if (captures === null) return false;
  for (let index = 0; index < names.length; index++) {
    const value = captures[index + 1];
    if (value !== undefined) params[names[index] as string] = value;
  }
  return true;
}
