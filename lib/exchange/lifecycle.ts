import type { Server } from '../contract/adapter.ts';
import type { ErrorLog } from '../contract/env.ts';
import { logError } from '../http/error-log.ts';
import { afterLimit } from './timer.ts';

export interface Lifecycle {
  start(): Promise<void>;
  stop(): Promise<void>;
}

/**
 * What starts before a server of this process takes requests, and stops after the last one has.
 * Not a method of the app, since any middleware around the app would hide that.
 */
export const lifecycles = new Set<Lifecycle>();

interface Settings {
  readonly errors: ErrorLog;
  readonly limits: { readonly stopTimeout: number };
}

let servers = 0;

/** Opens a server between the start and the stop of `lifecycles`. Its own stop waits for theirs. */
export async function withLifecycles(
  { errors, limits }: Settings,
  open: () => Server | Promise<Server>,
): Promise<Server> {
  let giveUp = () => {};
  const release = async () => {
    if (--servers > 0 || lifecycles.size === 0) return;
    const late = new Promise<boolean>((resolve) => {
      giveUp = () => resolve(true);
    });
    const deadline = afterLimit(limits.stopTimeout, giveUp);
    if (await Promise.race([late, stopAll(errors)])) {
      logError(errors, 'Stopping', 'Shutdown hooks were cut short (raise limits.stopTimeout)');
    }
    clearTimeout(deadline);
  };

  servers++;
  let server: Server;
  try {
    for (const each of lifecycles) await each.start();
    server = await open();
  } catch (error) {
    await release();
    throw error;
  }
  const stopped = server.stopped.then(release);
  return {
    url: server.url,
    stopped,
    stats: () => server.stats(),
    async stop(options) {
      // A second signal ends the wait for hooks, but one that cuts requests still lets them begin.
      if (options?.timeout === 0) giveUp();
      await server.stop(options);
      await stopped;
    },
  };
}

async function stopAll(errors: ErrorLog): Promise<void> {
  for (const each of [...lifecycles].reverse()) {
    await each.stop().catch((error) => logError(errors, 'Stopping', error));
  }
}
