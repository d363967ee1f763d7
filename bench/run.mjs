// Compares callenv with its peers in one run. `npm run bench -- --help` lists the flags.
import { measureFootprint } from './harness/footprint.mjs';
import { readOptions } from './harness/options.mjs';
import { writePage } from './harness/page.mjs';
import { watchStolenTime } from './harness/proc.mjs';
import { describeRun, describeWorkload, summarise } from './harness/report.mjs';
import { checkMachine, installPeers, moveToCore } from './harness/setup.mjs';
import { measureThroughput } from './harness/throughput.mjs';
import { loadWorkload } from './harness/workloads.mjs';

// Exiting, unlike dying of the signal, runs the handlers that stop the child processes.
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

try {
  const options = readOptions();
  const cores = checkMachine(options);
  installPeers();
  moveToCore(cores.client);
  const chosen = await Promise.all(
    options.workloads.map((name) => loadWorkload(name, options.servers)),
  );
  const workloads = chosen.filter(({ servers }) => servers.length > 0);
  if (workloads.length === 0) {
    throw new Error(
      `None of ${options.servers} is installed and takes part in ${options.workloads}`,
    );
  }
  console.log(`${describeRun(options)}\n`);
  const results = {};
  for (const workload of workloads) {
    const measure = workload.sample ? measureFootprint : measureThroughput;
    const stolen = watchStolenTime();
    const samples = await measure(workload, options, cores);
    results[workload.name] = { workload, samples, stolen: stolen() };
    console.log(`\n${describeWorkload(results[workload.name])}\n`);
  }
  console.log(summarise(results));
  if (options.write) writePage(results, options);
} catch (error) {
  console.error(`bench: ${error.message}`);
  process.exitCode = 1;
}
