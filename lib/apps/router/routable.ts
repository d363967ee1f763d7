import type { App } from '../../contract/app.ts';
import type { Env } from '../../contract/env.ts';

/** What `resources` and `controllers` ask of a controller class. URLs reach nothing else of it. */
export interface Routable<Needs = {}> {
  /** The actions that a URL may reach. It is read once, when the routes are added. */
  actionNames(): readonly string[];
  /** The app that runs one of those actions. It finds the route's params in `env.params`. */
  app(action: string): App<Needs>;
}

/** A route gives the params, whatever a controller says of them. */
type Offered<Has> = Env & Has & { params: never };

/**
 * Has no effect unless `Class` is a controller that needs more of env than `Has`. Its `app()` is
 * generic, and fits any `Routable`, so the `env` of its instances is asked instead.
 */
export type Provided<Class, Has> = Class extends abstract new (
  ...values: never[]
) => { env: infer Wanted }
  ? [Offered<Has>] extends [Wanted]
    ? unknown
    : { 'add middleware that provides': Omit<Wanted, keyof Env | 'params'> }
  : unknown;
