import { cpus } from 'node:os';
import { PEERS } from './setup.mjs';

export function printHeading({ rounds, seconds, warmup, connections }, cores) {
  const peers = Object.entries(PEERS).map((peer) => peer.join(' '));
  console.log(`Node ${process.versions.node}, ${peers.join(', ')}`);
  console.log(`${cpus()[0]?.model}: server on core ${cores.server}, wrk on core ${cores.client}`);
  console.log(
    `Medians of ${rounds} × ${seconds} s, each after ${warmup} s of warm-up, ${connections} connections`,
  );
}

/** Prints a Markdown table. `samples` holds each server's measurements, one a round. */
export function printTable({ name, title }, samples) {
  const of = (server, key) => samples.get(server)?.map((sample) => sample[key]) ?? [];
  const mid = (server, key) => median(of(server, key));
  const fastify = mid('fastify', 'rate');
  const best = Math.max(fastify, mid('hono', 'rate'));
  const columns = {
    'req/s': (server) => whole(mid(server, 'rate')),
    'lowest to highest': (server) =>
      [Math.min, Math.max].map((pick) => whole(pick(...of(server, 'rate')))).join(' to '),
    '× Fastify': (server) => ratio(mid(server, 'rate'), fastify),
    '× best peer': (server) => ratio(mid(server, 'rate'), best),
    'p99 ms': (server) => (mid(server, 'p99') * 1e3).toFixed(2),
    'CPU µs/req': (server) => (mid(server, 'cpu') * 1e6).toFixed(1),
    busy: (server) => `${whole(mid(server, 'busy') * 100)}%`,
    'peak RSS MiB': (server) => whole(mid(server, 'rss') / 2 ** 20),
  };
  const cellsOf = (server) => Object.values(columns).map((cell) => cell(server));
  const rows = [...samples.keys()].map((server) => [server, ...cellsOf(server)]);
  console.log(`\n${name}: ${title}\n\n${table(['server', ...Object.keys(columns)], rows)}\n`);
  console.log('The best peer is the faster of Fastify and Hono.');
  const waiting = [...samples.keys()].filter((server) => mid(server, 'busy') < 0.9);
  if (waiting.length > 0) {
    console.log(`Under 90% busy, so held back by wrk or by other work: ${waiting.join(', ')}.`);
    console.log('For those, CPU time per request says more than req/s.');
  }
}

/** NaN where there is no value. */
function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

function whole(value) {
  return Math.round(value).toLocaleString('en-US');
}

function ratio(value, base) {
  return Number.isNaN(base) ? '-' : (value / base).toFixed(2);
}

function table(head, rows) {
  const widths = head.map((_, i) => Math.max(...[head, ...rows].map((row) => row[i].length)));
  const rule = widths.map((width, i) => (i === 0 ? '-' : ':').padStart(width, '-'));
  const pad = (cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  return [head, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n');
}
