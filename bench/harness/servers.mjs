import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { spawnPinned } from './pinned.mjs';

export const HOST = '127.0.0.1';

const bin = fileURLToPath(new URL('../../dist/cli/bin.js', import.meta.url));
const callenv = (adapter) => ({
  file: 'callenv.config.mjs',
  args: (path) => [bin, 'serve', path, '-s', adapter],
});

/** Each server's file in a workload's folder. Node runs it, and it listens on HOST and PORT. */
export const SERVERS = {
  'callenv-builtin': callenv('builtin'),
  'callenv-node': callenv('node'),
  fastify: { file: 'fastify.mjs' },
  hono: { file: 'hono.mjs' },
  koa: { file: 'koa.mjs' },
  'node-http': { file: 'node-http.mjs' },
  'node-net': { file: 'node-net.mjs' },
};

/** Runs a server on `core` for as long as `use` takes. */
export async function withServer({ name, args }, core, use) {
  const port = await freePort();
  const env = { HOST, PORT: String(port), NODE_ENV: 'production' };
  const { child, closed, kill, output } = spawnPinned(core, [process.execPath, ...args], env);
  try {
    for (const deadline = Date.now() + 30_000; !(await accepts(port)); await delay(20)) {
      if (child.exitCode !== null || Date.now() > deadline) throw new Error('It did not start');
    }
    const { pid } = child;
    return await use({ port, cpuSeconds: () => cpuSeconds(pid), peakRss: () => peakRss(pid) });
  } catch (error) {
    throw new Error(`${name}: ${error.message}\n${output()}`.trimEnd());
  } finally {
    kill();
    await closed;
  }
}

async function freePort() {
  const probe = createServer();
  await once(probe.listen(0, HOST), 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, HOST, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', () => resolve(false));
  });
}

/** User and system time of all threads: fields 14 and 15 in proc_pid_stat(5). */
function cpuSeconds(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) / Number(execFileSync('getconf', ['CLK_TCK']));
}

function peakRss(pid) {
  return /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] * 1024;
}
