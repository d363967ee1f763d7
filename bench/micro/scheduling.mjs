// Compares node:cluster's two ways of giving connections to workers, which decided that callenv's
// workers accept from a shared socket. Needs wrk. Usage: node bench/micro/scheduling.mjs
import { execFile } from 'node:child_process';
import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const run = promisify(execFile);
const CLIENTS = { 'keep-alive': [], 'a connection a request': ['-H', 'Connection: close'] };

if (cluster.isWorker) {
  let connections = 0;
  createServer((_, response) => response.end('hello'))
    .on('connection', () => connections++)
    .listen(0, '127.0.0.1');
  process.on('message', () => {
    process.send(connections);
    connections = 0;
  });
} else if (process.env.NODE_CLUSTER_SCHED_POLICY) {
  const workers = [cluster.fork(), cluster.fork()];
  const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, 'listening')));
  for (const [name, args] of Object.entries(CLIENTS)) {
    const { stdout } = await run('wrk', [
      '-t1',
      '-c64',
      '-d2s',
      ...args,
      `http://127.0.0.1:${port}`,
    ]);
    const counts = workers.map((one) => one.send(0) && once(one, 'message'));
    const split = (await Promise.all(counts)).map(([count]) => count);
    const [, rate] = /Requests\/sec:\s+(\d+)/.exec(stdout);
    console.log(`  ${name}: ${rate} requests/s, connections split ${split.join(' / ')}`);
  }
  process.exit();
} else {
  for (const policy of ['none', 'rr', 'none', 'rr', 'none', 'rr']) {
    const env = { ...process.env, NODE_CLUSTER_SCHED_POLICY: policy };
    const { stdout } = await run(process.execPath, [fileURLToPath(import.meta.url)], { env });
    console.log(`${policy === 'rr' ? 'round robin' : 'shared socket'}\n${stdout.trimEnd()}`);
  }
}
