import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';

type Graph = ReadonlyMap<string, readonly string[]>;

/** What each layer may import besides itself. A file is in the first layer that fits. */
const LAYERS: Readonly<Record<string, readonly string[]>> = {
  'lib/contract/': [],
  'lib/': ['lib/contract/'],
  'adapters/': ['lib/', 'lib/contract/'],
  'middleware/': ['lib/', 'lib/contract/'],
  'cli/': ['adapters/', 'middleware/', 'lib/', 'lib/contract/'],
  'index.ts': ['lib/', 'lib/contract/'],
};

/** Every import of our own code: static, dynamic, bare, and of types alone. */
function importsOf(file: string, source: string): string[] {
  const code = source.replace(/^\s*(\/\/|\/?\*).*$/gm, '');
  const found = code.matchAll(
    /(?:^(?:import|export|\})[^'"\n]*\bfrom |^import |\bimport\()'(.+?)'/gm,
  );
  return [...found].flatMap(([, name = '']) => {
    if (name.startsWith('.')) return [posix.join(posix.dirname(file), name)];
    // The package's own name is in no layer, so it cannot be used to get around the rule.
    return /^callenv(\/|$)/.test(name) ? [name] : [];
  });
}

function wrongWay(graph: Graph): string[] {
  const layerOf = (file: string) => Object.keys(LAYERS).find((name) => file.startsWith(name)) ?? '';
  return [...graph].flatMap(([file, targets]) => {
    const allowed = [layerOf(file), ...(LAYERS[layerOf(file)] ?? [])];
    return targets.filter((to) => !allowed.includes(layerOf(to))).map((to) => `${file} → ${to}`);
  });
}

function cycles(graph: Graph): string[] {
  const seen = new Set<string>();
  const visit = (file: string, trail: readonly string[]): string[] => {
    if (trail.includes(file)) return [[...trail.slice(trail.indexOf(file)), file].join(' → ')];
    if (seen.has(file)) return [];
    seen.add(file);
    return (graph.get(file) ?? []).flatMap((next) => visit(next, [...trail, file]));
  };
  return [...graph.keys()].flatMap((file) => visit(file, []));
}

function filesUnder(...folders: string[]): string[] {
  return folders
    .filter((folder) => existsSync(folder))
    .flatMap((folder) =>
      readdirSync(folder, { withFileTypes: true }).map((entry) => ({ folder, entry })),
    )
    .filter(({ entry }) => entry.name !== 'node_modules')
    .flatMap(({ folder, entry }) => {
      const path = `${folder}/${entry.name}`;
      return entry.isDirectory() ? filesUnder(path) : [path];
    });
}

const sources = ['index.ts', ...filesUnder('lib', 'adapters', 'middleware', 'cli')];
const graph: Graph = new Map(
  sources
    .filter((file) => file.endsWith('.ts'))
    .map((file) => [file, importsOf(file, readFileSync(file, 'utf8'))]),
);

test('imports run one way: cli → adapters, middleware → lib → lib/contract', () => {
  expect(graph.get('cli/bin.ts')).toContain('cli/main.ts');
  expect(wrongWay(graph)).toEqual([]);
});

test('no file imports itself through others', () => {
  expect(cycles(graph)).toEqual([]);
});

test('no file or folder is named utils', () => {
  const all = [...sources, ...filesUnder('spec', 'scripts', 'bench', 'examples')];
  expect(all.filter((path) => /\b(utils?|utilities)\b/i.test(path))).toEqual([]);
});

test('these checks see each form of import, a wrong direction and a cycle', () => {
  const source = [
    `import type { A } from './a.ts';`,
    `import {\n  b,\n} from '../middleware/b.ts';`,
    `export * from 'callenv';`,
    `import './c.ts';`,
    `const d = await import('./d.ts');`,
    `import { readFile } from 'node:fs';`,
    ` * await import('./comment.ts')`,
  ];
  const imports = importsOf('lib/x.ts', source.join('\n'));
  expect(imports).toEqual(['lib/a.ts', 'middleware/b.ts', 'callenv', 'lib/c.ts', 'lib/d.ts']);
  const sample = new Map([
    ['lib/x.ts', imports],
    ['lib/d.ts', ['lib/x.ts']],
  ]);
  expect(wrongWay(sample)).toEqual(['lib/x.ts → middleware/b.ts', 'lib/x.ts → callenv']);
  expect(cycles(sample)).toEqual(['lib/x.ts → lib/d.ts → lib/x.ts']);
});
