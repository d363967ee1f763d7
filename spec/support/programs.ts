import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, test } from 'vitest';

const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];

/** The path of the first of these programs that is installed. */
export function findProgram(...names: string[]): string | undefined {
  return names
    .flatMap((name) => (name.startsWith('/') ? [name] : folders.map((dir) => join(dir, name))))
    .find((path) => existsSync(path));
}

/**
 * A `describe` for tests that need system programs, given as `{ debianPackage: pathOrUndefined }`.
 * Where one is missing it skips and names the package. In CI that is a failure.
 */
export function describeWith(needs: Record<string, unknown>, name: string, body: () => void) {
  const missing = Object.keys(needs).filter((debianPackage) => !needs[debianPackage]);
  if (missing.length === 0) return describe(name, body);
  const reason = `needs the package ${missing.join(' and ')}`;
  return test(`${name} (${reason})`, (context) => {
    if (process.env.CI) throw new Error(reason);
    console.warn(`Skipped "${name}": it ${reason}`);
    context.skip(reason);
  });
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as { port: number };
  await once(server.close(), 'close');
  return port;
}

export interface Running {
  child: ChildProcess;
  output(): string;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/** Starts a program, and resolves once it accepts connections on a loopback port or socket path. */
export async function startProgram(
  command: string,
  args: string[],
  listensOn: number | string,
  options: SpawnOptions = {},
): Promise<Running> {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (data) => (output += data));
  const exited = once(child, 'exit');
  const stop = async (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    await exited;
  };
  for (const deadline = Date.now() + 45_000; !(await accepts(listensOn)); await delay(20)) {
    if (child.exitCode === null && Date.now() < deadline) continue;
    await stop('SIGKILL');
    throw new Error(`${command} did not start:\n${output}`);
  }
  return { child, output: () => output, stop };
}

function accepts(where: number | string): Promise<boolean> {
  const socket = typeof where === 'number' ? connect(where, '127.0.0.1') : connect(where);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
