// Writes spec/api.txt: all that users may rely on, read from the built package (run the build first).
// With --print the listing goes to standard output instead.
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { parseSync } from 'rolldown/utils';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const modules = new Map();

/** What a declaration file declares, imports and exports. Links are `{ from, name }`. */
function load(file) {
  if (modules.has(file)) return modules.get(file);
  const source = readFileSync(file, 'utf8');
  const { program, comments, errors } = parseSync(file, source);
  if (errors.length > 0) throw new Error(`${file}: ${errors[0].message}`);
  const module = { source, comments, names: new Map(), exports: new Map() };
  modules.set(file, module);
  for (const statement of program.body) {
    const from = statement.source ? locate(statement.source.value, file) : file;
    if (statement.type === 'ExportAllDeclaration') {
      for (const name of load(from).exports.keys()) module.exports.set(name, { from, name });
    }
    for (const { local, imported, exported } of statement.specifiers ?? []) {
      if (!exported) module.names.set(local.name, { from, name: imported?.name ?? 'default' });
      else module.exports.set(exported.name, { from, name: local.name, own: from === file });
    }
    const node = statement.declaration ?? statement;
    const name = (node.declarations?.[0] ?? node).id?.name;
    if (name === undefined) continue;
    // Overloads, and a class with its interface, share one name.
    if (!module.names.has(name)) module.names.set(name, { file, name, nodes: [] });
    module.names.get(name).nodes.push(node);
    if (statement.declaration) module.exports.set(name, { from: file, name, own: true });
  }
  return module;
}

function locate(specifier, file) {
  if (!specifier.startsWith('.')) return specifier;
  return resolve(dirname(file), specifier.replace(/\.[jt]s$/, '.d.ts'));
}

/** The declaration that a link leads to. Node's own types have none. */
function follow({ from, name, own }) {
  if (from.startsWith('node:')) return undefined;
  if (!from.endsWith('.d.ts')) throw new Error(`The public types need ${name} from ${from}`);
  const found = load(from)[own ? 'names' : 'exports'].get(name);
  return found?.from === undefined ? found : follow(found);
}

/** The declarations that `node` refers to. */
function* mentioned(node, file) {
  if (typeof node !== 'object' || node === null) return;
  if (node.type === 'TSAnyKeyword') throw new Error(`The public types have an any in ${file}`);
  let id = node.typeName ?? node.exprName ?? node.superClass ?? node.expression;
  if (node.computed) id = node.key;
  while (id?.left) id = id.left;
  if (id?.name) yield follow({ from: file, name: id.name, own: true });
  if (node.type === 'TSImportType') {
    yield follow({ from: locate(node.source.value, file), name: node.qualifier?.name });
  }
  for (const child of Object.values(node)) yield* mentioned(child, file);
}

function print({ file, nodes }) {
  const { source, comments } = load(file);
  return nodes
    .map(({ start, end }) =>
      comments
        .filter((comment) => comment.start >= start && comment.end <= end)
        .reduceRight(
          (text, comment) => text.slice(0, comment.start - start) + text.slice(comment.end - start),
          source.slice(start, end),
        )
        .replace(/^declare /, '')
        .replace(/import\("[^"]+"\)\./g, '')
        .replace(/\n *(?:#private;)?(?=\n)/g, '')
        .replaceAll('    ', '  '),
    )
    .join('\n');
}

function listTypes() {
  const homes = new Map();
  const sections = [];
  for (const [path, target] of Object.entries(manifest.exports)) {
    if (!target.endsWith('.js')) continue;
    const entry = manifest.name + path.slice(1);
    const { exports } = load(resolve(target.replace(/\.js$/, '.d.ts')));
    const lines = [...exports.keys()].sort().map((name) => {
      const declared = follow(exports.get(name));
      if (homes.has(declared)) return `${name}, as in ${homes.get(declared)}`;
      homes.set(declared, entry);
      return (name === declared.name ? '' : `${name}, which is `) + print(declared);
    });
    sections.push([entry, lines]);
  }
  // A Set visits what is added to it on the way.
  const reached = new Set(homes.keys());
  for (const { nodes, file } of reached) {
    for (const declared of mentioned(nodes, file)) if (declared) reached.add(declared);
  }
  const unnamed = [...reached].filter((declared) => !homes.has(declared)).map(print);
  return [...sections, ['Not exported, but part of the types above', unnamed.sort()]];
}

/** Runs in an empty folder, so that no plugin adds a command. */
async function listCommands() {
  const bin = resolve(manifest.bin[manifest.name]);
  const cwd = mkdtempSync(join(tmpdir(), 'callenv-api-'));
  const help = async (...words) =>
    (await promisify(execFile)(process.execPath, [bin, ...words, '--help'], { cwd })).stdout;
  // The first column of an indented row. Descriptions are prose, and may change.
  const rows = (text) => [...text.matchAll(/^ {2,6}(\S.*?)(?: {2}|$)/gm)].map(([, row]) => row);
  const section = (words, text) => [
    `$ ${[manifest.name, ...words].join(' ')}`,
    [...(text.match(/^Usage:.*/m) ?? []), ...rows(text).filter((row) => row.startsWith('-'))],
  ];
  try {
    const overview = await help();
    const commands = rows(overview.split(/^Commands:$/m)[1].split('\n\n')[0]).sort();
    const sections = [section([], overview)];
    for (const name of commands) sections.push(section([name], await help(name)));
    return sections;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const listing = [
  'The public surface. Written by scripts/api.mjs, and compared by spec/api.spec.ts.\n',
  ...[...listTypes(), ...(await listCommands())].map(
    ([title, lines]) => `## ${title}\n\n${lines.join('\n')}\n`,
  ),
].join('\n');
if (process.argv.includes('--print')) process.stdout.write(listing);
else writeFileSync('spec/api.txt', listing);
