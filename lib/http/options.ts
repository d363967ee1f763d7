import { describe } from './describe.ts';

/** Refuses what is no object of options, or has a key that would be ignored. `taker` names the caller. */
export function checkOptions(options: unknown, keys: readonly string[], taker: string): void {
  const kind = describe(options);
  const stray = kind === 'an object' && Object.keys(options as {}).find((k) => !keys.includes(k));
  if (stray === undefined) return;
  const got = stray === false ? kind : `the key ${stray}`;
  throw new TypeError(`${taker} takes the options { ${keys.join(', ')} }, but got ${got}`);
}
