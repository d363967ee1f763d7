import type { Env, ErrorLog } from '../contract/env.ts';
import type { Reply } from '../contract/reply.ts';
import { withErrorHeaders } from './error-headers.ts';
import { isHttpError } from './http-error.ts';
import { text } from './replies.ts';

/** Escapes control characters, so that text cannot forge a log line or drive a terminal. */
export function printable(line: string): string {
  return line.replace(/[\p{Cc}\u2028\u2029]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, '0')}`;
  });
}

/** Writes one entry. Further lines are indented, so only an entry's start is at the margin. */
export function logError(errors: ErrorLog, subject: string, error: unknown): void {
  try {
    const { inspect } = process.getBuiltinModule('node:util');
    const lines = (typeof error === 'string' ? error : inspect(error)).split('\n');
    errors.write(`${printable(subject)}: ${lines.map(printable).join('\n  ')}\n`);
  } catch {
    // A broken log has nowhere to report to, and must not take the request down with it.
  }
}

/** Logs an error with the request's method and path. The query is left out: it may hold secrets. */
export function logRequestError(env: Env, error: unknown): void {
  logError(env.errors, `${env.REQUEST_METHOD} ${env.SCRIPT_NAME}${env.PATH_INFO}`, error);
}

/** The reply for something thrown: an `HttpError`'s own, else a bare 500. Faults are logged. */
export function errorReply(env: Env, error: unknown): Reply {
  const known = isHttpError(error);
  // An app that gives up because its signal aborted has done nothing wrong.
  const gaveUp = !known && isAbortOf(env.exchange.signal, error);
  if (known ? error.status >= 500 : !gaveUp) logRequestError(env, error);
  return known ? error.toReply() : withErrorHeaders(env, text('Internal Server Error', 500));
}

/** Whether `error` is no more than the echo of an aborted signal. */
export function isAbortOf(signal: AbortSignal, error: unknown): boolean {
  if (!signal.aborted) return false;
  return error === signal.reason || (error instanceof Error && error.name === 'AbortError');
}
