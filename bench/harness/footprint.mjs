// What a server costs apart from throughput. Each sample takes a new process of the hello app.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { checkAnswer } from './check.mjs';
import { HOST, toBytes, withClient } from './client.mjs';
import { inTurn } from './rounds.mjs';
import { startServer } from './servers.mjs';

const IDLE_CONNECTIONS = 10_000;
const OPENED_AT_ONCE = 50;

export const FOOTPRINTS = {
  idle: {
    title: 'memory with 10,000 idle keep-alive connections',
    servers: ['callenv-builtin', 'callenv-node', 'fastify'],
    sample: idleMemory,
    count: ({ launches }) => launches,
  },
  start: {
    title: 'time from starting the process to its first answer',
    servers: ['callenv-builtin', 'callenv-typescript', 'fastify', 'hono'],
    sample: startTime,
    count: ({ launches, rounds }) => launches * rounds,
    // The first start fills the page cache, and the cache of compiled TypeScript.
    discarded: 1,
  },
};

/** Gives each server's samples by its name. */
export async function measureFootprint(workload, options, cores) {
  const { name, servers, sample, count, discarded = 0 } = workload;
  const samples = Object.fromEntries(servers.map((server) => [server, []]));
  console.error(name);
  for (let round = -discarded; round < count(options); round++) {
    for (const serverName of inTurn(servers, round)) {
      const server = await startServer(serverName, workload, cores.server);
      const taken = await server.run(() => sample(server, workload)).finally(server.stop);
      if (round >= 0) samples[serverName].push(taken);
    }
  }
  return samples;
}

async function startTime({ port, started }, { requests: [request], expected }) {
  const answer = await withClient(port, (ask) => ask(request));
  const start = performance.now() - started;
  checkAnswer(request, answer, expected(request));
  return { start };
}

async function idleMemory({ port, memory }, { requests }) {
  const before = memory().now;
  const sockets = [];

  async function open() {
    const request = requests[sockets.length % requests.length];
    const socket = connect(port, HOST).on('error', () => {});
    sockets.push(socket);
    socket.setTimeout(60_000, () => socket.destroy(new Error('A connection got no answer')));
    socket.write(toBytes(request));
    const [data] = await Promise.race([once(socket, 'data'), once(socket, 'close')]);
    if (!String(data).startsWith('HTTP/1.1 200 ')) throw new Error('A connection got no 200');
  }

  try {
    while (sockets.length < IDLE_CONNECTIONS) {
      await Promise.all(Array.from({ length: OPENED_AT_ONCE }, open));
    }
    await delay(1000);
    const rss = memory().now;
    if (sockets.some((socket) => socket.destroyed)) throw new Error('It closed idle connections');
    return { rss, each: ((rss - before) * 1024) / IDLE_CONNECTIONS };
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
    throw new Error(`It needs over ${IDLE_CONNECTIONS} open files (raise ulimit -n)`);
  } finally {
    // A reset leaves no port waiting in TIME_WAIT.
    for (const socket of sockets) socket.pending ? socket.destroy() : socket.resetAndDestroy();
  }
}
