import { TOKEN } from '../../contract/syntax.ts';
import { describe } from '../../http/describe.ts';
import { HttpError } from '../../http/http-error.ts';
import { pathKey } from '../../http/path.ts';
import { percentDecode } from '../../http/percent.ts';
import { quote } from '../../http/quote.ts';
import { fill, type Values } from './pattern/fill.ts';
import { Pattern } from './pattern/pattern.ts';
import { RouteTree } from './route-tree.ts';
import { TreeSearch } from './tree-search.ts';

export type Defaults = Readonly<Record<string, string | number | boolean>>;

export interface RouteSpec<Target> {
  /** Default: any method. */
  method?: string | readonly string[];
  pattern: string;
  name?: string;
  defaults?: Defaults;
  /** Whether the pattern also matches every path below it. Default: false. */
  open?: boolean;
  target: Target;
}

export interface Route<Target> {
  /** Its place among the routes. The lowest wins. */
  readonly order: number;
  /** `undefined` stands for any. */
  readonly methods: readonly string[] | undefined;
  readonly pattern: Pattern;
  readonly name: string | undefined;
  readonly defaults: Defaults | undefined;
  readonly target: Target;
}

export interface RouteMatch<Target> {
  readonly route: Route<Target>;
  /** The route's own, at hand. */
  readonly target: Target;
  readonly defaults: Defaults | undefined;
  readonly params: Record<string, string>;
}

/** Routes without the app around them: from a method and a path to a target, and back. */
export class RouteTable<Target> {
  readonly #routes: Route<Target>[] = [];
  // By order. Routes lie scattered in memory, and reading these from one would miss the cache.
  readonly #targets: Target[] = [];
  readonly #defaults: (Defaults | undefined)[] = [];
  readonly #tree = new RouteTree();
  readonly #named = new Map<string, Route<Target>>();
  #search: TreeSearch | undefined;

  /** In the order they were added. */
  get routes(): readonly Route<Target>[] {
    return this.#routes;
  }

  add({ method, pattern, name, defaults, open, target }: RouteSpec<Target>): Route<Target> {
    const route: Route<Target> = {
      order: this.#routes.length,
      pattern: new Pattern(pattern, open),
      methods: method === undefined ? undefined : toMethods(method, pattern),
      name: name === undefined ? undefined : this.#freeName(name, pattern),
      defaults: defaults === undefined ? undefined : toDefaults(defaults, pattern),
      target,
    };
    this.#routes.push(route);
    this.#targets.push(target);
    this.#defaults.push(route.defaults);
    this.#tree.add(route.order, route.methods, route.pattern);
    this.#search = undefined;
    if (name !== undefined) this.#named.set(name, route);
    return route;
  }

  /** The first route for a `PATH_INFO`, with its params decoded and its defaults filled in. */
  match(method: string, path: string): RouteMatch<Target> | undefined {
    const found = this.find(method, path);
    return found && complete(found, path);
  }

  /** As `match`, among the routes later than `after`, and with the params left to `complete`. */
  find(method: string, path: string, after = -1): RouteMatch<Target> | undefined {
    const key = path === '' ? '/' : pathKey(path);
    const found = this.#first(method, key, after);
    if (method !== 'HEAD' || found?.route.methods !== undefined) return found;
    return this.#first('GET', key, after);
  }

  /** The methods that routes name for a path. Routes for any method do not count. */
  methodsFor(path: string): string[] {
    return this.#tree.methods.filter((method): method is string => {
      if (method === undefined) return false;
      let found = this.find(method, path);
      while (found && !found.route.methods) found = this.find(method, path, found.route.order);
      return found !== undefined;
    });
  }

  named(name: string): Route<Target> | undefined {
    return this.#named.get(name);
  }

  /** The path and query that reach a route, given itself or by name. */
  pathTo(wanted: string | Route<Target>, values: Values = {}): string {
    const route = typeof wanted === 'string' ? this.#named.get(wanted) : wanted;
    if (route === undefined) throw unknownName(String(wanted), [...this.#named.keys()]);
    return fill(route.pattern, values, route.defaults);
  }

  #first(method: string, key: string, after: number): RouteMatch<Target> | undefined {
    this.#search ??= new TreeSearch(this.#tree);
    const params = this.#search.find(method, key, after);
    if (params === undefined) return undefined;
    const { order } = this.#search;
    const route = this.#routes[order] as Route<Target>;
    return {
      route,
      target: this.#targets[order] as Target,
      defaults: this.#defaults[order],
      params,
    };
  }

  #freeName(name: unknown, pattern: string): string {
    if (typeof name !== 'string' || name === '') {
      throw new TypeError(`The name of ${pattern} must be some text, but is ${describe(name)}`);
    }
    const holder = this.#named.get(name)?.pattern.text;
    if (holder === undefined) return name;
    throw new TypeError(`${holder} already has the name ${name} (give ${pattern} another)`);
  }
}

/** Decodes the params that `find` gave for `path`, and fills in the defaults. */
export function complete<Target>(found: RouteMatch<Target>, path: string): RouteMatch<Target> {
  const { route, target, defaults, params } = found;
  if (path.includes('%')) {
    for (const name of Object.keys(params)) {
      const decoded = percentDecode(params[name] as string, false);
      if (decoded === undefined) {
        throw new HttpError(400, `Escapes in the path parameter ${name} are not valid UTF-8`);
      }
      params[name] = decoded;
    }
  }
  if (defaults === undefined) return found;
  return { route, target, defaults, params: Object.assign({}, defaults, params) };
}

export function unknownName(name: string, known: readonly string[]): TypeError {
  const some = known.slice(0, 20).join(', ') + (known.length > 20 ? ', …' : '');
  const hint = some === '' ? 'give one { name } when you add it' : `there are ${some}`;
  return new TypeError(`No route is named ${quote(name)} (${hint})`);
}

function toMethods(given: string | readonly string[], pattern: string): string[] {
  const methods: unknown[] = [given].flat();
  const isMethod = (item: unknown) => typeof item === 'string' && item !== '*' && TOKEN.test(item);
  if (methods.length === 0 || !methods.every(isMethod)) {
    const got = JSON.stringify(given);
    throw new TypeError(`${pattern} needs a method such as 'GET', but got ${got} (or use all)`);
  }
  return [...new Set(methods.map((method) => String(method).toUpperCase()))];
}

function toDefaults(given: Defaults, pattern: string): Defaults {
  const isPlain = (value: unknown) => /string|number|boolean/.test(typeof value);
  if (describe(given) === 'an object' && Object.values(given).every(isPlain)) return { ...given };
  throw new TypeError(
    `The defaults of ${pattern} must be an object of strings, numbers or booleans`,
  );
}
