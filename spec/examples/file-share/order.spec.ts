import { readFileSync } from 'node:fs';
import * as stock from 'callenv/middleware';
import { expect, test } from 'vitest';

const page = readFileSync('docs/middleware.md', 'utf8');
const usedIn = (code: string) => [...code.matchAll(/^ {2}\.use\((\w+)/gm)].map(([, name]) => name);

test('the sample keeps the recommended order', () => {
  const sample = usedIn(readFileSync('examples/file-share/callenv.config.ts', 'utf8'));
  // It cannot know its host names.
  expect([...new Set(sample)]).toEqual(usedIn(page).filter((name) => name !== 'allowedHosts'));
  expect(sample).toContain('csrf');
});

test('the middleware page links to every stock middleware', () => {
  const linked = [...page.matchAll(/\[(`.+?`)\]\(/g)].flatMap(([, text]) => text?.match(/\w+/g));
  const factories = Object.keys(stock).filter((name) => /^[a-z]/.test(name));
  expect(linked.sort()).toEqual(factories.sort());
});
