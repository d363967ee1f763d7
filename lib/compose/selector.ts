import type { Env } from '../contract/env.ts';
import { TOKEN } from '../contract/syntax.ts';
import { describe } from '../http/describe.ts';
import { isPromise } from './app.ts';
import { narrowPath, widePath } from './path-pattern.ts';

type OneOrMore<T> = T | readonly T[];

/**
 * Names requests: by path (`'/admin/*'`), method (`'POST'`), both (`'POST /notes/:id'` or
 * `{ method, path }`), or a predicate. A list names what any of its items does.
 */
export type Selector<Needs = {}> = OneOrMore<
  | string
  | { method?: OneOrMore<string>; path?: OneOrMore<string> }
  | ((env: Env & Needs) => unknown)
>;

export interface Selection<Needs = {}> {
  /** The requests to act on, in any spelling of their path. Default: all. */
  only?: Selector<Needs>;
  /** The requests to leave alone, spelled exactly so. It wins over `only`. Default: none. */
  except?: Selector<Needs>;
}

type Test = (env: Env) => boolean;

const USUAL_METHOD = /^(?:get|head|post|put|patch|delete|options)$/i;
const INDEX = String.raw`/index(?:\.\w+)?`;
const ENDS_IN_INDEX = new RegExp(`${INDEX}(?:/\\*)?$`);
const ENDS_IN_FILE = /[^/]\.[A-Za-z]\w*$/;

/** Checks a selection and makes its test. `taker` names the caller in messages. */
export function compileSelection<Needs>(
  selection: Selection<Needs>,
  taker: string,
): (env: Env & Needs) => boolean {
  checkKeys(selection, ['only', 'except'], taker);
  const { only, except } = selection;
  const chosen = only === undefined ? undefined : compile(only, `only of ${taker}`, true);
  const spared = except === undefined ? undefined : compile(except, `except of ${taker}`, false);
  return (env) => (chosen === undefined || chosen(env)) && !spared?.(env);
}

/** `wide` says which way to err: a guard must run on too many requests rather than too few. */
function compile(selector: unknown, name: string, wide: boolean): Test {
  function anyOf(given: unknown, make: (item: unknown) => Test): Test {
    if (!Array.isArray(given)) return make(given);
    if (wide && given.length === 0) {
      throw new TypeError(
        `${name} has an empty list, so it would never run (leave it out for all)`,
      );
    }
    const tests = given.map(make);
    return (env) => tests.some((test) => test(env));
  }

  function byPath(pattern: unknown): Test {
    if (typeof pattern !== 'string' || !pattern.startsWith('/')) {
      throw new TypeError(`${name} needs a path such as '/admin/*', but got ${show(pattern)}`);
    }
    const matches = (wide ? withAliases : narrowPath)(pattern, name);
    return (env) => matches(env.PATH_INFO || '/');
  }

  function byMethod(given: unknown): Test {
    if (typeof given !== 'string' || !TOKEN.test(given) || given === '*') {
      throw new TypeError(`${name} needs a method such as 'POST', but got ${show(given)}`);
    }
    const method = given.toUpperCase();
    // RFC 9110 §9.3.2: HEAD is GET without the body, and runs the same code.
    const twin = method === 'GET' ? 'HEAD' : method;
    return (env) => {
      const asked = wide ? env.REQUEST_METHOD.toUpperCase() : env.REQUEST_METHOD;
      return asked === method || asked === twin;
    };
  }

  function byParts(method: unknown, path: unknown): Test {
    if (path === undefined) return anyOf(method, byMethod);
    if (method === undefined) return anyOf(path, byPath);
    const [hasMethod, hasPath] = [anyOf(method, byMethod), anyOf(path, byPath)];
    return (env) => hasMethod(env) && hasPath(env);
  }

  return anyOf(selector, (item) => {
    if (typeof item === 'function') return byPredicate(item as Test, name);
    if (typeof item === 'string') {
      const [, method = '', path] = /^([A-Za-z][\w-]*)(?: +(.+))?$/.exec(item) ?? [];
      // `admin` is a path without its slash, and as a method it would guard nothing.
      const isMethod = /^[A-Z]/.test(method) && method === method.toUpperCase();
      return isMethod || USUAL_METHOD.test(method) ? byParts(method, path) : byPath(item);
    }
    checkKeys(item, ['method', 'path'], name, 'a path, a method, a predicate or ');
    return byParts(item.method, item.path);
  });
}

/**
 * As `widePath`, with the other paths at which the same thing answers. An index file, script or
 * action answers for its folder, and a script or an action also below its own name.
 */
function withAliases(pattern: string, name: string): (path: string) => boolean {
  const itself = widePath(pattern, name);
  if (ENDS_IN_INDEX.test(pattern)) {
    const below = widePath(pattern.replace(/(?:\/\*)?$/, '/*'), name);
    const folder = withAliases(pattern.replace(ENDS_IN_INDEX, '/'), name);
    return (path) => below(path) || folder(path);
  }
  if (ENDS_IN_FILE.test(pattern)) return widePath(`${pattern}/*`, name);
  if (pattern.endsWith('/*')) return itself;
  const depth = pattern.split('/').filter(Boolean).length;
  const indexOfFolder = new RegExp(`^((?:/[^/]+){${depth}})${INDEX}(?:/|$)`);
  return (path) => {
    if (itself(path)) return true;
    const folder = indexOfFolder.exec(path)?.[1];
    return folder !== undefined && itself(`${folder}/`);
  };
}

function byPredicate(predicate: (env: Env) => unknown, name: string): Test {
  return (env) => {
    const answer = predicate(env);
    if (!isPromise(answer)) return Boolean(answer);
    answer.then(undefined, () => {});
    throw new TypeError(`${name} must answer at once, but gave a promise (await in the filter)`);
  };
}

function checkKeys(
  given: unknown,
  keys: string[],
  name: string,
  others = '',
): asserts given is Record<string, unknown> {
  const isObject = Object.prototype.toString.call(given) === '[object Object]';
  const stray = isObject && Object.keys(given as object).find((key) => !keys.includes(key));
  if (isObject && stray === undefined) return;
  const got = isObject ? `the key ${stray}` : show(given);
  throw new TypeError(`${name} takes ${others}{ ${keys.join(', ')} }, but got ${got}`);
}

function show(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : describe(value);
}
