import { readFileSync, statSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { isAbsolute } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

/** Lines and columns count from 1. */
export interface Place {
  readonly file: string;
  readonly line: number;
  readonly column: number | undefined;
}

export interface Located extends Place {
  /** The lines around it, by number. Empty if the source is not to be had. */
  readonly excerpt: readonly (readonly [number, string])[];
}

const SOURCE_FILE = /\.(?:[cm]?[jt]s|[jt]sx)$/;
const MAP_COMMENT = /^\/\/# sourceMappingURL=(\S+)\s*$/gm;
const LARGEST_FILE = 32 * 1024 ** 2;
const CONTEXT_LINES = 5;
const LONGEST_LINE = 240;

interface Loaded {
  readonly text: string;
  readonly map?: SourceMap;
  /** What the map's sources are relative to. */
  readonly base?: URL;
}

/**
 * Reads the sources of one report, each once. Compiled code is followed through its source map,
 * which Node does only under a flag. jiti needs none: it keeps every line where it was.
 */
export class Sources {
  readonly #loaded = new Map<string, Loaded>();

  locate(place: Place): Located {
    const { text, map, base } = this.#load(place.file);
    const entry = map?.findEntry(place.line - 1, (place.column ?? 1) - 1);
    if (!map || !entry || !('originalSource' in entry) || entry.originalSource === undefined) {
      return withExcerpt(place, text);
    }
    const { sources, sourcesContent, sourceRoot } = map.payload;
    const name = (sourceRoot ? sourceRoot.replace(/\/?$/, '/') : '') + entry.originalSource;
    const file = toPath(URL.canParse(name, base?.href) ? new URL(name, base).href : name);
    const original = sourcesContent?.[sources.indexOf(entry.originalSource)] ?? readSource(file);
    if (!original) return withExcerpt(place, text);
    const [line, column] = [entry.originalLine + 1, entry.originalColumn + 1];
    return withExcerpt({ file, line, column }, original);
  }

  #load(file: string): Loaded {
    const loaded = this.#loaded.get(file) ?? load(file);
    this.#loaded.set(file, loaded);
    return loaded;
  }
}

/** A `file:` URL as a path, and anything else as it is. */
export function toPath(name: string): string {
  try {
    return name.startsWith('file:') ? fileURLToPath(name) : name;
  } catch {
    return name;
  }
}

function load(file: string): Loaded {
  const text = readSource(file);
  const address = [...text.matchAll(MAP_COMMENT)].at(-1)?.[1];
  if (address === undefined) return { text };
  try {
    const own = pathToFileURL(file);
    const inline = /^data:[^,]*;base64,(.*)/.exec(address)?.[1];
    const base = inline === undefined ? new URL(address, own) : own;
    const json = inline === undefined ? read(base) : Buffer.from(inline, 'base64').toString();
    return { text, map: new SourceMap(JSON.parse(json)), base };
  } catch {
    // With a missing or broken map, the compiled lines are better than none.
    return { text };
  }
}

function readSource(file: string): string {
  return isAbsolute(file) && SOURCE_FILE.test(file) ? read(file) : '';
}

function read(file: string | URL): string {
  try {
    const stats = statSync(file);
    return stats.isFile() && stats.size <= LARGEST_FILE ? readFileSync(file, 'utf8') : '';
  } catch {
    return '';
  }
}

function withExcerpt(place: Place, text: string): Located {
  const lines = text.trimEnd().split(/\r?\n/);
  if (text === '' || place.line > lines.length + 1) return { ...place, excerpt: [] };
  const first = Math.max(1, place.line - CONTEXT_LINES);
  const excerpt = lines
    .slice(first - 1, place.line + CONTEXT_LINES)
    .map((line, index) => [first + index, shorten(line)] as const);
  return { ...place, excerpt };
}

function shorten(line: string): string {
  return line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line;
}
