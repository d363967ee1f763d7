import type { Stats } from 'node:fs';
import { sep } from 'node:path';
import { errorCode, fs, isNotFoundError, statIfExists } from '../../base/fs.ts';
import { buildObserver } from '../../compose/build-observer.ts';
import type { ReplyHeaders } from '../../contract/reply.ts';
import { type DiskFile, hasSettled, isUnchanged } from '../../http/response/file-validators.ts';
import type { FileSettings } from './options.ts';

/** A file that may be served. */
export interface FoundFile {
  /** The real path. */
  readonly path: string;
  readonly stats: Stats;
  readonly bytes: Uint8Array | undefined;
  /** Set when it is first sent, so that a file that is only looked for is not hashed. */
  file: DiskFile | undefined;
  readonly checkedAt: number;
  /** The headers of its last reply, kept so that they are not built again. */
  headers: ReplyHeaders | undefined;
}

export const FOLDER = Symbol('folder');

const SMALL_BYTES = 256 * 1024;
const MAX_ENTRIES = 4096;
/** Moving a folder leaves its files' `stat` as it is, so real paths are rechecked this often. */
const RECHECK_MS = 1000;
/** The hidden folders where Kubernetes and package managers keep the files that they link to. */
const LINK_STORE = /\/(?:\.\.[^/]+|\.pnpm|(?<=\/node_modules\/)\.(?:store|bun|deno))(?=\/)/g;

/** Finds what may be served from one folder. Each cache hit is checked against a fresh `stat`. */
export class DocumentRoot {
  readonly #settings: FileSettings;
  /** The entry that was checked longest ago comes first. */
  readonly #cache = new Map<string, FoundFile>();
  readonly #observer = buildObserver;
  #cachedBytes = 0;

  constructor(settings: FileSettings) {
    this.#settings = settings;
  }

  /** `path` is decoded, and begins with a slash. */
  find(path: string): FoundFile | typeof FOLDER | undefined {
    const known = this.#cache.get(path);
    if (known === undefined && !isServable(path, this.#settings.dotFiles)) return undefined;
    try {
      const stats = statIfExists(this.#settings.root + path);
      const same = known && stats && isUnchanged(known.stats, stats) ? known : undefined;
      if (same && performance.now() - same.checkedAt < RECHECK_MS) return same;
      if (known) this.#evict(path, known);
      // A pipe or a device would block whoever opened it.
      if (!stats?.isFile() && !stats?.isDirectory()) return undefined;
      const real = this.realPath(path);
      if (real === undefined) return undefined;
      return stats.isFile() ? this.#load(path, real, stats, same) : FOLDER;
    } catch (error) {
      // An unreadable file counts as absent, so that the request can go on to the next app.
      if (isNotFoundError(error) || errorCode(error) === 'EACCES') return undefined;
      throw error;
    }
  }

  findFile(path: string): FoundFile | undefined {
    const found = this.find(path);
    return found === FOLDER ? undefined : found;
  }

  /** The real path of a path that exists, or `undefined` if its target may not be served. */
  realPath(path: string): string | undefined {
    const { root } = this.#settings;
    const real = fs.realpathSync.native(root + path);
    // The root may itself be a link, which a deploy moves.
    const inside = pathWithin(fs.realpathSync.native(root), real);
    const isLinked = inside !== path && `${inside}/` !== path;
    const problem = isLinked ? this.#problemWithLink(real, inside) : undefined;
    if (!isSpelledAsOnDisk(root, path)) return undefined;
    if (problem === undefined) return real;
    this.#observer?.warn(`${root + path} is not served: a link leads to ${real}, ${problem}`);
    return undefined;
  }

  /** Why a link to `real` is not followed, if it is not. `inside` is that path within the root. */
  #problemWithLink(real: string, inside: string | undefined): string | undefined {
    const { dotFiles, symlinks, linkTargets } = this.#settings;
    if (!symlinks) return 'and symlinks is false (remove that option)';
    const isAllowed = (path: string | undefined) =>
      path !== undefined && isServable(path.replace(LINK_STORE, ''), dotFiles);
    const isInTarget = (target: string) =>
      statIfExists(target) && isAllowed(pathWithin(fs.realpathSync.native(target), real));
    if (isAllowed(inside) || linkTargets.some(isInTarget)) return undefined;
    const place = inside === undefined ? 'outside the root' : 'hidden';
    return `which is ${place} (to allow it, list the link's target in linkTargets)`;
  }

  #load(path: string, real: string, seen: Stats, held: FoundFile | undefined): FoundFile {
    const { memoryBytes } = this.#settings;
    let content = { stats: seen, bytes: held?.path === real ? held.bytes : undefined };
    if (content.bytes === undefined) {
      if (seen.size <= Math.min(SMALL_BYTES, memoryBytes)) content = read(real);
      else fs.accessSync(real, fs.constants.R_OK);
    }
    const { stats, bytes } = content;
    const checkedAt = performance.now();
    const found = { path: real, stats, bytes, checkedAt, file: undefined, headers: undefined };
    if (!hasSettled(stats)) return found;
    this.#cache.set(path, found);
    this.#cachedBytes += bytes?.length ?? 0;
    for (const [oldPath, old] of this.#cache) {
      if (this.#cachedBytes <= memoryBytes && this.#cache.size <= MAX_ENTRIES) break;
      this.#evict(oldPath, old);
    }
    return found;
  }

  #evict(path: string, { bytes }: FoundFile): void {
    this.#cache.delete(path);
    this.#cachedBytes -= bytes?.length ?? 0;
  }
}

/** Uses one descriptor for `stat` and content, so that they agree even during a deploy. */
function read(real: string): { stats: Stats; bytes: Uint8Array | undefined } {
  const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
  const descriptor = fs.openSync(real, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  try {
    const stats = fs.fstatSync(descriptor);
    if (stats.size > SMALL_BYTES) return { stats, bytes: undefined };
    // A small slice of Node's shared buffer pool would keep all 8 KiB of it alive.
    const bytes = Buffer.allocUnsafeSlow(stats.size);
    const whole = fs.readSync(descriptor, bytes, 0, stats.size, 0) === stats.size;
    return { stats, bytes: whole ? bytes : undefined };
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The path of `real` from `top`, with a slash before each name, or `undefined` if it is outside. */
function pathWithin(top: string, real: string): string | undefined {
  if (real === top) return '';
  const folder = top.endsWith(sep) ? top : top + sep;
  return real.startsWith(folder) ? `/${real.slice(folder.length).replaceAll(sep, '/')}` : undefined;
}

// Guards identify a file by its path. So each file is served under one spelling only, even where
// the file system would accept others.

const SECOND_SPELLING = /\/\/|\\|\0|\/\.\.?(?:\/|$)/;
const HIDDEN = /\/\.(?!well-known(?:\/|$))/;

/** The path in the root that `PATH_INFO` names, or `undefined` where it can name none. */
export function decodePath(path: string): string | undefined {
  if (!path.includes('%')) return path;
  if (/%2F/i.test(path)) return undefined;
  try {
    return decodeURIComponent(path);
  } catch {
    return undefined;
  }
}

/** Whether a decoded path may be looked for at all. */
export function isServable(path: string, dotFiles: boolean): boolean {
  return !SECOND_SPELLING.test(path) && (dotFiles || !HIDDEN.test(path));
}

/**
 * Whether a path that exists is spelled as on disk, for a file system that ignores case, Unicode
 * composition or final dots. `realpath` would not tell on Linux, where it keeps the spelling given.
 */
function isSpelledAsOnDisk(root: string, path: string): boolean {
  let folder = root;
  for (const name of path.split('/').filter(Boolean)) {
    if (mayHaveOtherSpelling(folder, name) && !fs.readdirSync(folder).includes(name)) return false;
    folder += `/${name}`;
  }
  return true;
}

/** Whether another spelling of a name may exist too. This avoids reading a large folder. */
function mayHaveOtherSpelling(folder: string, name: string): boolean {
  const recased = name.replace(/[A-Za-z]/, (letter) =>
    letter < 'a' ? letter.toLowerCase() : letter.toUpperCase(),
  );
  // With no ASCII letter to try, only a name of digits is sure to have one spelling.
  if (recased === name) return !/^\d+$/.test(name);
  return [recased, name.normalize('NFC'), name.normalize('NFD')].some(
    (variant) => variant !== name && statIfExists(`${folder}/${variant}`) !== undefined,
  );
}
