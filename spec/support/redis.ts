import { findProgram, freePort, type Running, startProgram } from './programs.ts';

export const redisServer = findProgram('redis-server');

/** A Redis of the test's own, on loopback, that writes nothing to disk. */
export async function startRedis(): Promise<Running & { url: string }> {
  const port = await freePort();
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--appendonly', 'no'];
  const running = await startProgram(redisServer ?? 'redis-server', args, port);
  return { ...running, url: `redis://127.0.0.1:${port}` };
}
