import type { App, AppLike } from '../../contract/app.ts';
import type { Env } from '../../contract/env.ts';
import type { PathParams } from './path-params.ts';
import type { Defaults } from './route-table.ts';

/** Middleware that asks no more of env than `Has`. */
export type Fitting<Has> = (app: App) => AppLike<Has>;
export type SomeMiddleware = (app: App) => unknown;
export type OneOrMore<Item> = Item | readonly Item[];

export interface RouteOptions<Given = Defaults, Use = OneOrMore<Fitting<{}>>> {
  /** What `pathTo` knows the route by. Default: none. */
  name?: string;
  /** Params for where the path gives none. Default: none. */
  defaults?: Given;
  /** Middleware for this route alone, outermost first. Default: none. */
  use?: Use;
}

type Adds<Use> = Use extends (app: App<infer Keys>) => unknown ? Keys : unknown;
type Wants<Use> = Use extends (app: never) => infer Made ? Asks<Made> : unknown;
type Asks<Made> = Made extends (env: infer Keys) => unknown
  ? Keys
  : Made extends App<infer Keys>
    ? Keys
    : unknown;

/** What a middleware, or a list of them, adds to env. */
export type Added<Use> = Use extends readonly [infer First, ...infer Rest]
  ? Adds<First> & Added<Rest>
  : Adds<Use>;

/** Has no effect where each middleware finds what it needs. Else it fails, naming what is missing. */
export type InOrder<Has, Use> = Use extends readonly [infer First, ...infer Rest]
  ? [Env & Has] extends [Wants<First>]
    ? InOrder<Has & Adds<First>, Rest>
    : {
        'add middleware before this one that provides': Exclude<
          keyof Wants<First>,
          keyof (Env & Has)
        >;
      }
  : Use extends readonly (infer Item)[]
    ? [Item] extends [never]
      ? unknown
      : InOrder<Has, [Item]>
    : InOrder<Has, [Use]>;

type Routed<Needs, Pattern extends string, Given = {}> = Needs & {
  params: PathParams<Pattern, Given>;
};

/** Adds a route: a pattern, options if any, and an app. `Lead` is what comes before the pattern. */
export interface AddRoute<
  Needs,
  Self,
  Lead extends unknown[] = [],
  Keys extends keyof RouteOptions = keyof RouteOptions,
> {
  <Pattern extends string>(
    ...route: [...Lead, pattern: Pattern, app: AppLike<NoInfer<Routed<Needs, Pattern>>>]
  ): Self;
  <Pattern extends string, Given extends Defaults = {}, const Use extends OneOrMore<Function> = []>(
    ...route: [
      ...Lead,
      pattern: Pattern,
      // `Fitting` gives an inline middleware, such as `before((env) => …)`, its `env.params`.
      options: Pick<RouteOptions<Given, Use | OneOrMore<Fitting<Routed<Needs, Pattern>>>>, Keys> &
        NoInfer<InOrder<Routed<Needs, Pattern>, Use>>,
      app: AppLike<NoInfer<Routed<Needs, Pattern, Given> & Added<Use>>>,
    ]
  ): Self;
}

/** One line of `router.routes()`. */
export interface RouteInfo {
  /** `*` stands for any. */
  method: string;
  /** With the prefixes of the mounts above it. A mounted app that is no router ends in `/*`. */
  pattern: string;
  name: string | undefined;
  /** The handler's or app's name, or `Posts#show` for an action. */
  target: string;
}
