import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, extname, join, resolve, sep } from 'node:path';

/** Hidden files, packages, and what editors leave beside a file while they save it (Vim's is 4913). */
const IGNORED = /^[.#]|^node_modules$|~$|\.(?:sw.|tmp|bak)$|___jb_\w+___$|^4913$/;

interface Mark {
  /** Cheap to take. */
  stamp: string;
  /** Read only when the stamp differs, so that a file written again as it was is no change. */
  digest: string;
}

/** Some of the files below a folder. */
interface Listing {
  list(): string[];
  /** What `list` gave last. */
  names: Set<string>;
  /** Whether the contents of the files count as well as their names. */
  readonly byContent: boolean;
}

/**
 * The files that a reload depends on. They are compared and not watched: a request can then know
 * that nothing has changed, where an event might still be on its way. It also holds for saves by
 * rename, and on shared folders that send no events.
 */
export class Watchlist {
  readonly #homes: readonly string[];
  readonly #files = new Map<string, Mark>();
  readonly #listings = new Map<string, Listing>();

  /** `extra` holds more files and folders. */
  constructor(config: string, extra: readonly string[]) {
    this.#homes = [...new Set([dirname(config), process.cwd()])];
    this.#addFile(config);
    for (const home of this.#homes) {
      for (const name of ['package.json', '.env']) this.#addFile(join(home, name));
      // Our own templates are read at each request, so an edit of one need not cost the app's state.
      this.#addListing(join(home, 'views'), 'views', (file) => !file.endsWith('.eta'));
      this.#addLocales(home);
    }
    for (const path of extra) this.#addListing(resolve(path), 'extra', () => true);
  }

  /** Adds a module of a worker that was started at `since`. */
  addModule(file: string, since: number): void {
    // What was saved between the worker's reading and ours counts as a change at the next look.
    const isNewer = (each: string) => (stat(each)?.ctimeMs ?? 0) > since;
    if (this.#addFile(file) && isNewer(file)) this.#files.set(file, { stamp: '', digest: '' });
    const [folder, ending] = [dirname(file), extname(file)];
    // A linked package of a composite has texts of its own.
    if (stat(join(folder, 'locales'))) this.#addLocales(folder);
    // For code that imports all in a folder. Not the project's own, where the app keeps its uploads.
    const holdsProject = this.#homes.some((home) => join(home, sep).startsWith(join(folder, sep)));
    if (holdsProject || ending === '.json') return;
    const names = this.#addListing(folder, ending, (each) => each.endsWith(ending), false)?.names;
    for (const each of names ?? []) if (isNewer(each)) names?.delete(each);
  }

  /** The files that have changed, come or gone since the last call. */
  takeChanges(): string[] {
    const changed = new Set<string>();
    for (const listing of this.#listings.values()) {
      const [before, now] = [listing.names, new Set(listing.list())];
      listing.names = now;
      for (const file of before) if (!now.has(file)) changed.add(file);
      for (const file of now) {
        if (before.has(file)) continue;
        changed.add(file);
        if (listing.byContent) this.#addFile(file);
      }
    }
    for (const [file, mark] of this.#files) {
      if (stampOf(file) === mark.stamp) continue;
      const now = markOf(file);
      if (now.digest !== mark.digest) changed.add(file);
      this.#files.set(file, now);
    }
    return [...changed];
  }

  /** A composite reads its texts once, as it starts. */
  #addLocales(folder: string): void {
    this.#addListing(join(folder, 'locales'), 'locales', (file) => file.endsWith('.json'));
  }

  #addFile(file: string): boolean {
    if (this.#files.has(file)) return false;
    this.#files.set(file, markOf(file));
    return true;
  }

  /** Gives the listing if it is new. `kind` tells apart those of one folder. */
  #addListing(
    path: string,
    kind: string,
    counts: (file: string) => boolean,
    byContent = true,
  ): Listing | undefined {
    const key = `${kind} ${path}`;
    if (this.#listings.has(key)) return undefined;
    const list = () => filesAt(path).filter(counts);
    const listing = { list, names: new Set(list()), byContent };
    this.#listings.set(key, listing);
    if (byContent) for (const file of listing.names) this.#addFile(file);
    return listing;
  }
}

function filesAt(path: string): string[] {
  try {
    return readdirSync(path, { withFileTypes: true })
      .filter(({ name }) => !IGNORED.test(name))
      .flatMap((entry) => {
        const below = join(path, entry.name);
        return entry.isDirectory() ? filesAt(below) : [below];
      });
  } catch {
    return stat(path)?.isFile() ? [path] : [];
  }
}

function markOf(file: string): Mark {
  const stamp = stampOf(file);
  try {
    // Reading a named pipe, as some secret managers make of .env, would block.
    const content = stat(file)?.isFile() ? readFileSync(file) : undefined;
    return { stamp, digest: content ? createHash('sha1').update(content).digest('hex') : 'none' };
  } catch {
    return { stamp, digest: 'none' };
  }
}

function stampOf(file: string): string {
  const stats = stat(file);
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'none';
}

function stat(path: string) {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}
