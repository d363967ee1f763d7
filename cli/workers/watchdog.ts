import { Worker } from 'node:worker_threads';

/** Milliseconds in which an orphan may finish its requests. */
export const ORPHAN_TIME = 1500;

const SOURCE = `
  const { supervisor, grace } = require('node:worker_threads').workerData;
  const cell = new Int32Array(new SharedArrayBuffer(4));
  while (process.ppid === supervisor) Atomics.wait(cell, 0, 0, 250);
  Atomics.wait(cell, 0, 0, grace);
  process.kill(process.pid, 'SIGKILL');`;

/** Ends this process when its supervisor has gone. In a thread, since the event loop may be stuck. */
export function dieWith(supervisor: number): void {
  const workerData = { supervisor, grace: ORPHAN_TIME + 500 };
  // Without these two, the user's preloaded modules would run in the thread as well.
  new Worker(SOURCE, { eval: true, workerData, execArgv: [], env: {} }).unref();
}
