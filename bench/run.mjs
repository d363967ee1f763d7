// Compares callenv with its peers in one run. `npm run bench -- --help` lists the flags.
import { checkAnswers } from './harness/check.mjs';
import { readOptions } from './harness/options.mjs';
import { printHeading, printTable } from './harness/report.mjs';
import { withServer } from './harness/servers.mjs';
import { checkMachine, installPeers } from './harness/setup.mjs';
import { loadWorkload } from './harness/workloads.mjs';
import { runWrk } from './harness/wrk.mjs';

/** One round of one server. It gets a new process, as the JIT's luck differs from one to the next. */
function measure(server, workload, options, cores) {
  const { connections, seconds, warmup } = options;
  return withServer(server, cores.server, async ({ port, cpuSeconds, peakRss }) => {
    const load = { port, requests: workload.requests, connections, core: cores.client };
    await runWrk({ ...load, seconds: warmup, readStatus: true });
    const before = cpuSeconds();
    const { count, elapsed, p99 } = await runWrk({ ...load, seconds });
    const cpu = cpuSeconds() - before;
    return { rate: count / elapsed, p99, cpu: cpu / count, busy: cpu / elapsed, rss: peakRss() };
  });
}

async function compare(workload, options, cores) {
  const { servers } = workload;
  for (const server of servers) {
    await withServer(server, cores.server, ({ port }) => checkAnswers(port, workload));
  }
  const samples = new Map(servers.map(({ name }) => [name, []]));
  for (let round = 0; round < options.rounds; round++) {
    // Each round begins with another server, so that no drift of the machine favours one.
    for (let turn = 0; turn < servers.length; turn++) {
      const server = servers[(round + turn) % servers.length];
      const sample = await measure(server, workload, options, cores);
      samples.get(server.name).push(sample);
      const rate = Math.round(sample.rate);
      console.error(`${workload.name} ${round + 1}/${options.rounds} ${server.name}: ${rate}/s`);
    }
  }
  printTable(workload, samples);
}

// Exiting, unlike dying of the signal, runs the handlers that stop the child processes.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

try {
  const options = readOptions();
  const cores = checkMachine();
  installPeers();
  const workloads = await Promise.all(
    options.workloads.map((name) => loadWorkload(name, options.servers)),
  );
  printHeading(options, cores);
  for (const workload of workloads) await compare(workload, options, cores);
} catch (error) {
  console.error(`bench: ${error.message}`);
  process.exitCode = 1;
}
