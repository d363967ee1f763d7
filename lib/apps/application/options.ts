import type { App } from '../../contract/app.ts';
import type { Controller, ControllerClass } from '../controller/controller.ts';
import type { Helpers, ViewSource } from '../views/settings.ts';
import type { ControllerTree } from './tree.ts';

export interface ApplicationOptions<Has = {}> {
  /** Such as `{ Index, Posts, admin: { Users }, blog: new Blog() }`. Default: none. */
  controllers?: ControllerTree<Has>;
  /** A path that all routes stand below, such as `/v1`. Default: none. */
  prefix?: string;
  /** A folder of templates, a list of them, or view options. Default: `views`. */
  views?: ViewSource;
  /** Functions that every template may call. Default: none. */
  helpers?: Helpers<Controller<Has>>;
  /** Whether a derived route may end in `.xml` or the like, as `params.format`. Default: false. */
  format?: boolean;
}

export const OPTIONS = ['controllers', 'prefix', 'views', 'helpers', 'format'];

/** Where a request would go: to a controller's action, or else to a plain app. */
export interface ApplicationMatch {
  readonly controller?: ControllerClass<never>;
  readonly action?: string;
  readonly app?: App<never>;
  readonly params: Readonly<Record<string, string>>;
}
