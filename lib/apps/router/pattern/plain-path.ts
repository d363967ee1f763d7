import { type Part, SEGMENT } from './parse.ts';

/** Needs no escape, and holds neither of the characters that may follow a group in a plain pattern. */
const BARE = /^[\w~-]+$/;

/** Whether every group is a whole segment, apart from optional ones at the end such as `{.:format}?`. */
export function isPlain(parts: readonly Part[]): boolean {
  return parts.every(({ prefix, group, suffix, modifier }, index) => {
    const before = parts[index - 1];
    if (suffix !== '' || (modifier !== '?' && (modifier !== '' || before?.modifier))) return false;
    if (group === undefined) return modifier === '' && prefix.startsWith('/');
    return prefix === '/' ? group.source === SEGMENT : prefix === '.' && modifier === '?';
  });
}

/**
 * The path for a plain pattern and bare values, which reads back for certain and so saves running
 * the matcher (bench/micro/router.mjs). `undefined` for any other case.
 */
export function plainPath(
  pattern: { readonly plain: boolean; readonly parts: readonly Part[] },
  values: Readonly<Record<string, unknown>>,
): string | undefined {
  if (!pattern.plain) return undefined;
  let path = '';
  let ended = false;
  for (const { prefix, group, modifier } of pattern.parts) {
    if (group === undefined) {
      if (path === '' && prefix.startsWith('//')) return undefined;
      path += prefix;
      continue;
    }
    const value = Object.hasOwn(values, group.name) ? values[group.name] : undefined;
    if (value === undefined && modifier === '?') ended = true;
    else if (ended || prefix !== '/' || path === '/' || !isBare(value)) return undefined;
    else path += `/${value}`;
  }
  return path === '' ? undefined : path;
}

function isBare(value: unknown): boolean {
  return typeof value === 'string' ? BARE.test(value) : Number.isSafeInteger(value);
}
