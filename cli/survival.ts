import type { ErrorLog } from '../lib/contract/env.ts';
import { logError } from '../lib/http/error-log.ts';

/**
 * Drops what cannot be written, as when the reader of a pipe has gone. Left alone, the failure would
 * be an uncaught exception, and logging that would fail again, without end.
 */
export function tolerateClosedOutput(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
}

/** Logs errors that belong to no request, such as one thrown in a timer, and goes on. */
export function surviveStrayErrors(errors: ErrorLog = process.stderr): void {
  process.on('uncaughtException', (error) => logError(errors, 'Uncaught exception', error));
  process.on('unhandledRejection', (reason) => logError(errors, 'Unhandled rejection', reason));
}
