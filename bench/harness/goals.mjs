import { median, ratios, valuesOf } from './rounds.mjs';

const BUILTIN = 'callenv-builtin';

/** Throughput, as a ratio to the faster of `peers`. */
const SPEED = [
  { label: 'Hello world', workload: 'hello', must: 1.6, aim: 2 },
  { label: 'API', workload: 'api', must: 1.5, aim: 2 },
  { label: 'POST of 1 KB of JSON', workload: 'json', must: 1.4, aim: 2 },
  { label: 'Page with a session', workload: 'page', must: 1.5, aim: 2 },
  { label: 'Static file of 10 KB', workload: 'static', must: 2, aim: 3 },
  { label: 'Upload of 256 MiB', workload: 'upload', must: 1, aim: 1.2 },
  { label: 'API on the node adapter', workload: 'api', server: 'callenv-node', must: 1, aim: 1.1 },
  {
    label: 'FastCGI behind nginx',
    workload: 'nginx',
    server: 'nginx-fastcgi',
    peers: ['nginx-proxy'],
    must: 0.9,
    aim: 1.1,
  },
];

const LOADED = SPEED.filter(({ peers }) => peers === undefined);

/** Each must be no higher than Fastify's. */
const COSTS = [
  ...LOADED.map((goal) => ({ ...goal, label: `p99 latency, ms: ${goal.label}`, key: 'p99' })),
  ...LOADED.map((goal) => ({ ...goal, label: `Peak memory, MiB: ${goal.label}`, key: 'rss' })),
  { label: 'Memory, MiB: 10,000 idle connections', workload: 'idle', key: 'rss' },
  {
    label: 'Memory, MiB: the same on the node adapter',
    workload: 'idle',
    server: 'callenv-node',
    key: 'rss',
  },
  { label: 'Start-up, ms: JavaScript config', workload: 'start', key: 'start' },
  {
    label: 'Start-up, ms: TypeScript config',
    workload: 'start',
    server: 'callenv-typescript',
    key: 'start',
  },
];

/** The speed goals for which the run has callenv and every peer. `results` is by workload. */
export function judgeSpeed(results) {
  return SPEED.flatMap(({ workload, server = BUILTIN, peers = ['fastify', 'hono'], ...goal }) => {
    const samples = results[workload]?.samples ?? {};
    if (![server, ...peers].every((name) => name in samples)) return [];
    const [{ peer, all }] = peers
      .map((name) => ({ peer: name, all: ratios(samples, server, name, 'rate') }))
      .sort((a, b) => median(a.all) - median(b.all));
    const ratio = median(all);
    const quarter = Math.floor(all.length / 4);
    const verdict = ratio < goal.must ? 'missed' : ratio < goal.aim ? 'reached' : 'aim reached';
    return [{ ...goal, peer, ratio, spread: [all[quarter], all.at(-1 - quarter)], verdict }];
  });
}

export function judgeCosts(results) {
  return COSTS.flatMap(({ label, workload, server = BUILTIN, key }) => {
    const samples = results[workload]?.samples ?? {};
    const ratio = median(ratios(samples, server, 'fastify', key));
    if (Number.isNaN(ratio)) return [];
    const [ours, theirs] = [server, 'fastify'].map((name) => median(valuesOf(samples, name, key)));
    return [{ label, ours, theirs, ratio, verdict: ratio <= 1 ? 'reached' : 'missed' }];
  });
}
