import type { PathArgs, Site } from '../controller/site.ts';
import type { ViewSettings } from '../views/settings.ts';
import type { SiteMap } from './site-map.ts';

/** One request's stay in one Application. */
export class Visit implements Site {
  readonly map: SiteMap;
  readonly views: ViewSettings;
  readonly mount: string;
  /** `SCRIPT_NAME` with the prefix. */
  readonly base: string;
  readonly outer: Visit | undefined;
  /** Whether this Application or one around it has an `error` method of its own. */
  readonly rescues: boolean;
  readonly routeless: boolean = false;

  constructor(
    map: SiteMap,
    views: ViewSettings,
    scriptName: string,
    rescues: boolean,
    outer?: Visit,
  ) {
    this.map = map;
    this.views = views;
    this.mount = outer?.mount ?? scriptName;
    this.base = scriptName + map.prefix;
    this.outer = outer;
    this.rescues = rescues || (outer?.rescues ?? false);
  }

  nameOf(controller: object): string | undefined {
    return this.map.nameOf(controller);
  }

  /** The nearest Application that knows the controller gives the link. */
  pathTo(target: object | string, args: PathArgs = {}): string {
    const link = this.map.link(target, args);
    if (link !== undefined) return this.base + link;
    if (this.outer === undefined || this.outer.routeless) throw this.map.unknown(target);
    return this.outer.pathTo(target, args);
  }

  /** The base of any Application that is around this one, or within one of those. */
  baseOf(map: SiteMap): string | undefined {
    const offset = this.map.offsetOf(map);
    return offset === undefined ? this.outer?.baseOf(map) : this.base + offset;
  }
}
