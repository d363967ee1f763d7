import { describe } from './describe.ts';

/**
 * Refuses what is no object of options, and a misspelt name, which would be ignored and could leave
 * a guard open. `taker` names the caller, as in `files()`.
 */
export function checkOptions(options: unknown, names: readonly string[], taker: string): void {
  const isObject = Object.prototype.toString.call(options) === '[object Object]';
  const stray = isObject && Object.keys(options as object).find((name) => !names.includes(name));
  if (stray === undefined) return;
  const wanted = names.length === 0 ? 'no options' : `the options { ${names.join(', ')} }`;
  const got = stray === false ? describe(options) : `the key ${stray}`;
  throw new TypeError(`${taker} takes ${wanted}, but got ${got}`);
}

/** The same for a middleware's factory, which `.use(lock)` hands an app. */
export function checkFactory(options: unknown, names: readonly string[], taker: string): void {
  if (typeof (options as { call?: unknown } | null)?.call === 'function') {
    throw new TypeError(`${taker} got an app or a function as options (write .use(${taker}))`);
  }
  checkOptions(options, names, taker);
}

/** Refuses an option that is given and is no boolean. The text `'false'` would count as true. */
export function checkFlag(value: unknown, name: string): void {
  if (value === undefined || typeof value === 'boolean') return;
  throw new TypeError(`${name} must be true or false, but is ${describe(value)}`);
}
