import { setFlagsFromString } from 'node:v8';
import fc from 'fast-check';
import { URLPattern } from 'urlpattern-polyfill/urlpattern';
import { expect, test } from 'vitest';
import { parseExpression } from '../../../../lib/apps/router/pattern/expression.ts';
import { fill, plainPath } from '../../../../lib/apps/router/pattern/fill.ts';
import { LinearMatcher } from '../../../../lib/apps/router/pattern/matcher.ts';
import { paramsOf, RouteTable } from '../../../../lib/apps/router/route-table.ts';
import { normalizePath } from '../../../../lib/http/url/path.ts';
import { fuzzRuns } from '../../../support/fuzz.ts';

// RegExp is the oracle here, and on Node 20 its optimizations lose some matches after a lookahead.
setFlagsFromString('--no-regexp-optimization');

const joined = (item: fc.Arbitrary<string>, maxLength: number, minLength = 0) =>
  fc.array(item, { minLength, maxLength }).map((items) => items.join(''));
const inTurn = (...items: fc.Arbitrary<string>[]) => fc.tuple(...items).map((all) => all.join(''));
const among = (words: string) => fc.constantFrom(...words.split(' '));

const modifier = fc.constantFrom('', '', '', '?', '?', '+', '*');
const group = among(':N :N :N :N(\\d+) (a|ab) :N([ab]*) * :N(.+?) :N(a\\/b|1) :N((?!a)\\w{1,2})');
const text = fc.constantFrom('', '', '/', '/a', '-', 'b', '.b', '1');
const piece = fc.oneof(
  among('/a /b /ab /1 / -a .b /é \\/a'),
  inTurn(among('/ / / - /a'), group, modifier),
  inTurn(among('{'), text, fc.oneof(group, fc.constant('')), text, among('}'), modifier),
);
const pattern = inTurn(among('/ /a /:N /:N? /b {/a}?'), joined(piece, 3))
  .map((draft) => draft.replace(/:N/g, (_, at) => `:n${at}`))
  .filter((pathname) => !pathname.includes('//'));
const segment = joined(among('a a b ab 1 12 - -a .b %C3%A9'), 3);
// The polyfill reads a leading `//` as a host. For a pattern such as `(.+?)*`, its time doubles with
// each character of the path.
const path = joined(inTurn(among('/'), segment), 4, 1).filter(
  (made) => !made.startsWith('//') && made.length <= 22,
);

function oracle(pathname: string): URLPattern | undefined {
  try {
    return new URLPattern({ pathname });
  } catch {
    return undefined;
  }
}

function tableOf(patterns: string[]): RouteTable<number> {
  const table = new RouteTable<number>();
  for (const [target, pattern] of patterns.entries()) table.add({ pattern, target });
  return table;
}

function expected(oracles: URLPattern[], pathname: string) {
  for (const [target, each] of oracles.entries()) {
    const groups = each.exec({ pathname })?.pathname.groups;
    if (groups === undefined) continue;
    const present = Object.entries(groups).filter(([, value]) => value !== undefined);
    return {
      target,
      params: Object.fromEntries(present.map(([k, v]) => [k, decodeURIComponent(v)])),
    };
  }
  return undefined;
}

test('finds the first route that URLPattern matches, with the same groups', () => {
  let matches = 0;
  const routes = fc.array(
    pattern.filter((p) => oracle(p) !== undefined),
    { minLength: 1, maxLength: 8 },
  );
  const property = fc.property(routes, fc.array(path, { minLength: 20 }), (patterns, paths) => {
    const [table, oracles] = [tableOf(patterns), patterns.map(oracle)];
    for (const each of paths) {
      let wanted: unknown;
      try {
        wanted = expected(oracles, each);
      } catch {
        continue; // Two groups split an escape between them.
      }
      const found = table.find('GET', each);
      expect(found && { target: found.route.target, params: paramsOf(found) }).toEqual(wanted);
      if (found) matches++;
    }
  });
  fc.assert(property, { numRuns: fuzzRuns(400) });
  expect(matches).toBeGreaterThan(1000);
});

test('accepts the patterns that URLPattern accepts, and no others', () => {
  const soup = joined(among('/a a :a :b :é : ( ) (a) (?:a) [ { } ? * + \\: \\( | - é 1'), 6);
  const property = fc.property(soup, (rest) => {
    // In `([):a`, the polyfill lets the class run on to the `]` of its own expression for `:a`.
    fc.pre(!/\(.*\[.*\).*:/.test(rest));
    const add = expect(() => tableOf([`/${rest}`]));
    if (oracle(`/${rest}`)) add.not.toThrow();
    else add.toThrow('Bad route pattern');
  });
  fc.assert(property, { numRuns: fuzzRuns(1000) });
});

test('the linear matcher captures what RegExp captures', () => {
  const quantifier = fc.constantFrom(
    '',
    '',
    '?',
    '*',
    '+',
    '??',
    '*?',
    '+?',
    '{2}',
    '{0,2}',
    '{1,}',
  );
  const atom = inTurn(among('a b . [ab] [^a] \\w \\/'), quantifier);
  const nested = inTurn(
    among('(?:'),
    joined(atom, 2),
    fc.constantFrom('', '|', '|b'),
    among(')'),
    quantifier,
  );
  const body = joined(fc.oneof(atom, atom, nested, among('(?=a) (?<!b) \\b')), 2, 1);
  const captures = fc.array(inTurn(among('('), body, among(') )?')), {
    minLength: 1,
    maxLength: 3,
  });
  const inputs = fc.array(joined(among('a b /'), 6), { minLength: 10 });
  const property = fc.property(captures, inputs, (groups, texts) => {
    const source = `^${groups.join('')}$`;
    const matcher = new LinearMatcher(parseExpression(source), groups.length);
    for (const each of texts) {
      expect(matcher.exec(each)).toEqual(new RegExp(source, 'u').exec(each)?.slice() ?? null);
    }
  });
  fc.assert(property, { numRuns: fuzzRuns(1000) });
});

test('a link that skips the matcher is one that the matcher reads back', () => {
  const pattern = joined(among('/ /a .b /:u /:v /:u? /:v? -:v {.:v}? {/:u}? {/a}? /:v+ {/:u-}'), 4);
  const value = fc.option(fc.oneof(fc.integer(), joined(among('a - . b ~'), 3)), {
    nil: undefined,
  });
  const property = fc.property(pattern, value, value, (each, u, v) => {
    fc.pre(each.startsWith('/') && !/:(\w).*:\1|\/\.$/.test(each));
    const table = tableOf([each]);
    const values = { u, v };
    const path = plainPath(table.routes[0].pattern, values);
    if (path === undefined) return;
    const given = table.routes[0].pattern.names.filter((name) => values[name] !== undefined);
    expect(normalizePath(new URL(path, 'http://localhost').pathname)).toBe(path);
    expect(paramsOf(table.find('GET', path))).toEqual(
      Object.fromEntries(given.map((name) => [name, String(values[name])])),
    );
  });
  fc.assert(property, { numRuns: fuzzRuns(2000) });
});

test('any value that pathTo accepts comes back from the path', () => {
  const value = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    joined(among('. / % %2F a ? # \\ @ +'), 4),
  );
  const property = fc.property(among('/u/:v /u/:v+ /:v(.*) /u/x-:v.json'), value, (each, v) => {
    const table = tableOf([each]);
    let made: string;
    try {
      made = fill(table.routes[0].pattern, { v });
    } catch {
      expect(v).toMatch(/(?:^|\/)\.{0,2}(?:\/|$)/);
      return;
    }
    const sent = normalizePath(new URL(made, 'http://localhost').pathname);
    expect(paramsOf(table.find('GET', sent))).toEqual({ v });
  });
  fc.assert(property, { numRuns: fuzzRuns(1000) });
});
