import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { CommandError } from '../command.ts';
import { namedCwd } from './release.ts';

/** What fits in `sun_path` on every Unix. */
const SOCKET_PATH_BYTES = 103;

/**
 * A supervisor's pid file, and the control socket that goes with it. Only the socket says whether
 * the supervisor lives: the number may be stale, or another process's by now, and is never signalled.
 */
export class PidFile {
  readonly path: string;
  readonly socket: string;
  readonly #given: boolean;

  /** Default: one for the working directory, in a folder of the user's own under /tmp. */
  constructor(given?: string) {
    this.#given = given !== undefined;
    this.path = given === undefined ? inOwnFolder(namedCwd(), 'pid') : withRealFolder(given);
    const beside = join(`${this.path}.control`, 'socket');
    const fits = given !== undefined && Buffer.byteLength(beside) <= SOCKET_PATH_BYTES;
    this.socket = fits ? beside : inOwnFolder(this.path, 'sock');
  }

  /** Makes the folders, and refuses to go on where writing the file would destroy another. */
  prepare(): void {
    const found = fs.statSync(this.path, { throwIfNoEntry: false });
    if (found && !(found.isFile() && found.size < 32 && /^\s*\d*\s*$/.test(this.#read()))) {
      throw new CommandError(`${this.path} exists and is no pid file (give --pid another path)`);
    }
    if (this.#given) fs.mkdirSync(dirname(this.path), { recursive: true });
    fs.mkdirSync(dirname(this.socket), { recursive: true, mode: 0o700 });
    this.checkPrivate();
  }

  /** Root may reach the server of any user, but starts its own only in a folder of its own. */
  checkPrivate({ anyOwner = false } = {}): void {
    const folder = dirname(this.socket);
    const stats = fs.lstatSync(folder);
    const owned = anyOwner || stats.uid === process.getuid?.();
    if (stats.isDirectory() && owned && (stats.mode & 0o077) === 0) return;
    throw new CommandError(
      `${folder} is not this user's alone (run as its owner, remove it, or give another --pid)`,
    );
  }

  write(): void {
    // A rename shows no reader half a number, and follows no link that was put in the file's place.
    const draft = `${this.path}.${process.pid}`;
    fs.rmSync(draft, { force: true });
    fs.writeFileSync(draft, `${process.pid}\n`, { flag: 'wx' });
    fs.renameSync(draft, this.path);
  }

  /** Removes what is still this process's. */
  remove(): void {
    try {
      if (Number(this.#read()) !== process.pid) return;
      fs.rmSync(this.path);
      fs.rmSync(this.socket, { force: true });
      if (dirname(this.socket) === `${this.path}.control`) fs.rmdirSync(dirname(this.socket));
    } catch {
      // It has gone already, or stays as a stale file, which does no harm.
    }
  }

  #read(): string {
    return fs.readFileSync(this.path, 'latin1');
  }
}

function inOwnFolder(subject: string, extension: string): string {
  const name = createHash('sha256').update(subject).digest('hex').slice(0, 16);
  // Not $TMPDIR, which may differ between the server and the shell that looks for it.
  return join('/tmp', `callenv-${process.getuid?.()}`, `${name}.${extension}`);
}

/** So that the files are found again for removal, though a symlink on the way has moved. */
function withRealFolder(given: string): string {
  const path = resolve(given);
  return fs.existsSync(dirname(path)) ? join(fs.realpathSync(dirname(path)), basename(path)) : path;
}
