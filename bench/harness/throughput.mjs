import { checkAnswers } from './check.mjs';
import { withClient } from './client.mjs';
import { inTurn } from './rounds.mjs';
import { startServer } from './servers.mjs';
import { runWrk, saveRequests } from './wrk.mjs';

/** Enough to meet every route, file and header set. */
const CHECKED_REQUESTS = 600;

/** Measures the servers of a workload in turn, and gives each one's samples by its name. */
export async function measureThroughput(workload, options, cores) {
  const { launches, rounds, seconds, warmup, connections } = options;
  const samples = Object.fromEntries(workload.servers.map((name) => [name, []]));
  const files = {};

  async function load({ name, port }, how) {
    if (workload.measure) return workload.measure(port);
    files[name] ??= await withClient(port, (ask) => checkedRequests(name, workload, ask));
    return runWrk({ port, file: files[name], connections, core: cores.client, ...how });
  }

  async function measure(server) {
    const before = server.cpuSeconds();
    const { count, elapsed, p99 } = await load(server, { seconds });
    const cpu = server.cpuSeconds() - before;
    const rss = server.memory().peak;
    return { rate: count / elapsed, p99: p99 * 1e3, cpu: cpu / count, busy: cpu / elapsed, rss };
  }

  // The JIT's luck differs from one process to the next, so each server gets several.
  for (let launch = 0; launch < launches; launch++) {
    const servers = [];
    try {
      for (const name of workload.servers) {
        const server = await startServer(name, workload, cores.server);
        servers.push(server);
        await server.run(() => load(server, { seconds: warmup, readStatus: true }));
      }
      for (let round = 0; round < rounds; round++) {
        for (const server of inTurn(servers, launch + round)) {
          samples[server.name].push(await server.run(() => measure(server)));
        }
      }
      // Rates that still climb from round to round call for a longer --warmup.
      for (const [name, taken] of Object.entries(samples)) {
        const rates = taken.slice(-rounds).map(({ rate }) => Math.round(rate));
        console.error(`${workload.name} ${launch + 1}/${launches} ${name}: ${rates.join(', ')}`);
      }
    } finally {
      await Promise.all(servers.map((server) => server.stop()));
    }
  }
  return samples;
}

async function checkedRequests(name, workload, ask) {
  const { requests: given } = workload;
  const requests = typeof given === 'function' ? await given(ask) : given;
  await checkAnswers(ask, requests.slice(0, CHECKED_REQUESTS), workload);
  return saveRequests(`${workload.name}-${name}`, requests);
}
