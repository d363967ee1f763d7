import type { App } from '../../contract/app.ts';

/** What `resources` and `controllers` ask of a controller class. URLs reach nothing else of it. */
export interface Routable<Needs = {}> {
  /** The actions that a URL may reach. It is read once, when the routes are added. */
  actionNames(): readonly string[];
  /** The app that runs one of those actions. It finds the route's params in `env.params`. */
  app(action: string): App<Needs>;
}
