import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const checkout = fileURLToPath(new URL('../..', import.meta.url));

/** The environment of a user's shell. */
export function outsideEnv(): NodeJS.ProcessEnv {
  // `npm test` exports these, and they would lead an inner npm back to the checkout.
  const inherited =
    /^(?:npm_(?:package_|lifecycle_|config_(?:local_)?prefix)|NODE_ENV$|NODE_PATH$)/;
  const variables = Object.entries(process.env).filter(([name]) => !inherited.test(name));
  const folders = (process.env.PATH ?? '').split(delimiter);
  const PATH = folders.filter((folder) => folder !== join(checkout, 'node_modules/.bin'));
  const npm = {
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_update_notifier: 'false',
  };
  return { ...Object.fromEntries(variables), ...npm, PATH: PATH.join(delimiter) };
}

/** Runs a program to its end, and gives its standard output. A failure shows all that it printed. */
export function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env: outsideEnv() }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

/** Packs a folder as `npm publish` would, and gives the path of the tarball. */
export async function pack(folder: string, destination: string): Promise<string> {
  const flags = ['--ignore-scripts', '--pack-destination', destination];
  const printed = await run(folder, 'npm', 'pack', ...flags);
  return join(destination, printed.trim().split('\n').at(-1) as string);
}

/** Packs dist/ as it is built. Building it again would break the tests that are using it. */
export function packCallenv(destination: string): Promise<string> {
  // From a copy with no scripts, because npm 10 runs `prepare` in spite of --ignore-scripts.
  const copy = mkdtempSync(join(destination, 'callenv-'));
  const { scripts: _, ...manifest } = JSON.parse(
    readFileSync(join(checkout, 'package.json'), 'utf8'),
  );
  writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
  for (const path of [...manifest.files, 'README.md', 'LICENSE'])
    cpSync(join(checkout, path), join(copy, path), { recursive: true });
  return pack(copy, destination);
}

/** Commits the source as it stands to a new repository, and gives the URL that npm installs. */
export async function commitCallenv(repository: string): Promise<string> {
  // Other tests are writing in some of these, and the build needs none.
  const left = ['.git', 'build', 'dist', 'doc-samples', 'examples'];
  const isSource = (path: string) =>
    basename(path) !== 'node_modules' && !left.includes(relative(checkout, path));
  cpSync(checkout, repository, { recursive: true, filter: isSource });
  const settings = ['user.name=spec', 'user.email=spec@example.test', 'commit.gpgsign=false'];
  const git = (...args: string[]) =>
    run(repository, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '-m', 'Begin');
  return `git+${pathToFileURL(repository)}`;
}

/** `npm install`, from the cache where it can. */
export async function install(project: string, ...args: string[]): Promise<void> {
  await run(project, 'npm', 'install', ...args);
}

/** The command as a project has installed it. */
export function callenvOf(project: string): string {
  return join(project, 'node_modules/.bin/callenv');
}
