import { isApp } from '../../compose/app.ts';
import { assemble, type Wrapper } from '../../compose/assemble.ts';
import { toEndpoint } from '../../compose/endpoint.ts';
import type { App, AppLike } from '../../contract/app.ts';
import { describe } from '../../http/describe.ts';
import { checkOptions } from '../../http/options.ts';
import type { RouteOptions } from './route-types.ts';

/** Reads `app` or `options, app`. `taker` names the caller in messages. */
export function readArguments(
  given: readonly unknown[],
  keys: readonly string[],
  taker: string,
): [options: RouteOptions, app: unknown] {
  if (given.length < 2) return [{}, given[0]];
  if (given.length > 2 || typeof given[0] === 'function' || isApp(given[0])) {
    const form = 'options and then one app (middleware goes in { use: [a, b] })';
    throw new TypeError(`${taker} takes ${form}`);
  }
  checkOptions(given[0], keys, taker);
  return [given[0] as RouteOptions, given[1]];
}

/** The app inside its middleware. */
export function wrap(app: unknown, use: unknown, taker: string): App {
  const layers = (use === undefined ? [] : [use].flat()).map((middleware) => {
    if (typeof middleware === 'function') return { middleware } as Wrapper;
    throw new TypeError(`use of ${taker} needs middleware, but got ${describe(middleware)}`);
  });
  return assemble(layers, toEndpoint(app as AppLike, taker));
}

/** What a listing calls an app. */
export function labelOf(app: unknown): string {
  const name = typeof app === 'function' ? app.name : (app as object).constructor?.name;
  return name && name !== 'Object' ? name : '(anonymous)';
}
