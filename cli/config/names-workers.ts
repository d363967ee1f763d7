// This goes by the text, since code that a supervisor had run would stay in it through every
// restart, with its timers and its connections. A false alarm costs a supervisor with one worker.
import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

const WORKERS_KEY = /[{,]\s*["']?workers["']?\s*[:,}]|\.workers\s*=/;
const RELATIVE_IMPORT = /\b(import|export)\s*([\w$\s{},*]+?)\s*from\s*['"](\.\.?\/[^'"]*)['"]/g;
/** Up to the next line that begins a statement. */
const SERVER_DECLARATION = /\b(?:const|let|var)\s+server\b.*?(?=\n\w|$)/s;
const NAME = /[\w$]+/g;

/** Whether the config's `server` may have `workers`, written there or in a module it draws on. */
export function namesWorkers(config: string): boolean {
  const code = codeOf(config);
  if (/\bserver\b/.test(code) && WORKERS_KEY.test(code)) return true;
  const used = new Set(['server', ...(SERVER_DECLARATION.exec(code)?.[0].match(NAME) ?? [])]);
  const drawnOn = importsIn(config, code).filter(
    ({ all, names }) => all || names.some((name) => used.has(name)),
  );
  // A set also yields what is added while it is walked, and ends a cycle of imports.
  const files = new Set(drawnOn.map(({ file }) => file));
  for (const file of files) {
    const text = codeOf(file);
    if (WORKERS_KEY.test(text)) return true;
    for (const next of importsIn(file, text)) files.add(next.file);
  }
  return false;
}

function importsIn(importer: string, code: string) {
  return [...code.matchAll(RELATIVE_IMPORT)].flatMap(([, verb, clause = '', path = '']) => {
    const file = findModule(resolve(dirname(importer), path));
    if (file === undefined || /^type\s/.test(clause)) return [];
    const names = (clause.match(NAME) ?? []).filter((name) => name !== 'as');
    return [{ file, names, all: verb === 'export' && clause === '*' }];
  });
}

/** TypeScript may leave out the ending, or write `.js` for `.ts`. */
function findModule(path: string): string | undefined {
  const endings = ['.ts', '.mts', '.js', '.mjs', '/index.ts', '/index.js'];
  const guesses = [path, path.replace(/js$/, 'ts'), ...endings.map((ending) => path + ending)];
  return guesses.find((guess) => {
    try {
      return statSync(guess).isFile();
    } catch {
      return false;
    }
  });
}

function codeOf(file: string): string {
  try {
    return readFileSync(file, 'utf8').replace(/^\s*(\/\/|\/?\*).*$|\s\/\/.*$/gm, '');
  } catch {
    // Loading it will say what is wrong.
    return '';
  }
}
