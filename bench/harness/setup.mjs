import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const local = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const manifestOf = (folder) => JSON.parse(readFileSync(local(`${folder}/package.json`), 'utf8'));

/** The exact version of each peer. */
export const PEERS = manifestOf('.').dependencies;

export function installPeers() {
  const installed = ([name, version]) =>
    existsSync(local(`node_modules/${name}/package.json`)) &&
    manifestOf(`node_modules/${name}`).version === version;
  if (!Object.entries(PEERS).every(installed)) {
    const options = { cwd: local('.'), stdio: ['ignore', 2, 2] };
    if (spawnSync('npm', ['ci'], options).status !== 0) throw new Error('Cannot install the peers');
  }
  // Workloads import this checkout by name, as a user's project would.
  const link = local('node_modules/callenv');
  if (!existsSync(link)) symlinkSync('../..', link);
}

/** Refuses a machine that cannot measure, and picks a core each for server and client. */
export function checkMachine() {
  if (process.platform !== 'linux') throw new Error('It needs Linux, for taskset and /proc');
  for (const [program, debianPackage] of Object.entries({ wrk: 'wrk', taskset: 'util-linux' })) {
    if (spawnSync(program, ['--version']).error) {
      throw new Error(`It needs ${program} (apt-get install ${debianPackage})`);
    }
  }
  const [, allowed] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'));
  const cores = allowed.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });
  if (cores.length < 2) throw new Error('It needs two cores: one for the server, one for wrk');
  return { server: cores[0], client: cores[1] };
}
