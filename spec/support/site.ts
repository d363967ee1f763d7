import {
  chmodSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, type Running, startProgram } from './programs.ts';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const page = readFileSync(join(checkout, 'docs/gateways.md'), 'utf8');

/** The one sample in docs/gateways.md that has `title` as a comment line, with values replaced. */
export function snippet(title: string, replacements: Record<string, string> = {}): string {
  const found = [...page.matchAll(/^```\w+\n(.*?)^```$/gms)]
    .map(([, code = '']) => code)
    .filter((code) => code.split('\n').some((line) => line.replace(/^(#|\/\/) /, '') === title));
  if (found.length !== 1) throw new Error(`docs/gateways.md has ${found.length} of "${title}"`);
  return Object.entries(replacements).reduce(
    (code, [from, to]) => code.replaceAll(from, to),
    String(found[0]),
  );
}

/** A folder that a web server's workers may use, though they do not run as root. */
export function openFolder(name: string): string {
  const folder = mkdtempSync(join(tmpdir(), `callenv-${name}-`));
  chmodSync(folder, 0o777);
  return folder;
}

export interface Site {
  readonly folder: string;
  /** What turns the paths in the docs into this site's. */
  readonly paths: Record<string, string>;
  remove(): void;
}

/**
 * A project as the docs describe it: these files, the documented scripts, and a copy of the built
 * package, since the checkout may lie where a worker cannot read. Dependencies are not copied.
 */
export function createSite(files: Record<string, string>): Site {
  const folder = openFolder('site');
  const installed = join(folder, 'node_modules/callenv');
  for (const name of ['dist', 'package.json']) {
    cpSync(join(checkout, name), join(installed, name), { recursive: true });
  }
  symlinkSync(join(checkout, 'node_modules'), join(installed, 'node_modules'));
  mkdirSync(join(folder, 'node_modules/.bin'));
  symlinkSync('../callenv/dist/cli/bin.js', join(folder, 'node_modules/.bin/callenv'));
  const paths = { '/srv/shop': folder, '/run/shop': folder, '/usr/bin/node': openNode(folder) };
  const scripts = ['app.cgi', 'app.fcgi'].map((name) => [
    name,
    snippet(`/srv/shop/${name}`, paths),
  ]);
  for (const [name = '', content = ''] of [...scripts, ...Object.entries(files)]) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode: 0o755 });
  }
  return { folder, paths, remove: () => rmSync(folder, { recursive: true, force: true }) };
}

/** Makes `app.cgi` the JavaScript script of the docs, which starts faster than the command. */
export function useScript({ folder, paths }: Site): void {
  writeFileSync(join(folder, 'app.mjs'), snippet('/srv/shop/app.mjs', paths), { mode: 0o755 });
  rmSync(join(folder, 'app.cgi'));
  symlinkSync('app.mjs', join(folder, 'app.cgi'));
}

/** A Node that root keeps in its home, as version managers do, is out of a worker's reach. */
function openNode(folder: string): string {
  if (process.getuid?.() !== 0 || process.execPath.startsWith('/usr/')) return process.execPath;
  cpSync(process.execPath, join(folder, 'node'), { dereference: true });
  return join(folder, 'node');
}

export interface WebServer {
  /** Such as `http://127.0.0.1:8080`. */
  readonly url: string;
  readonly port: number;
  /** The error log so far. */
  log(): string;
  stop(): Promise<void>;
}

/** Where a web server's config, log and temporary files go, and its port. */
export interface Place {
  readonly folder: string;
  readonly file: string;
  readonly log: string;
  readonly port: number;
}

/** Starts a web server on a free loopback port, with the config and arguments that `describe` gives. */
export async function startWebServer(
  program: string | undefined,
  describe: (place: Place) => { config: string; args: string[] },
): Promise<WebServer> {
  const folder = openFolder('web');
  const [file, log, port] = [join(folder, 'server.conf'), join(folder, 'log'), await freePort()];
  const remove = () => rmSync(folder, { recursive: true, force: true });
  const { config, args } = describe({ folder, file, log, port });
  writeFileSync(file, config);
  writeFileSync(log, '');
  chmodSync(log, 0o666);
  let running: Running;
  try {
    // Apache signals its whole process group when it stops.
    running = await startProgram(String(program), args, port, { detached: true });
  } catch (cause) {
    const logged = readFileSync(log, 'utf8');
    remove();
    throw new Error(`${(cause as Error).message}${logged}`, { cause });
  }
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    log: () => running.output() + readFileSync(log, 'utf8'),
    stop: () => running.stop().then(remove),
  };
}
