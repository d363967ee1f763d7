import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { CommandError } from '../command.ts';
import { describeCause } from '../report.ts';

/** Why a config did not load or serve, as text that can cross to another process. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof CommandError)) return inspect(error);
  if (!('cause' in error)) return error.message;
  return `${error.message}\n${describeCause(placed(error.cause))}`;
}

/** Node knows where an ES module fails to parse, and adds that to an error that leaves a script. */
function placed(error: unknown): unknown {
  if (!(error instanceof SyntaxError)) return error;
  const { stack } = error;
  try {
    runInNewContext('throw error', { error }, 'rethrown');
  } catch {
    // Where Node knew no place, it has named that of our own `throw`.
    if (error.stack?.startsWith('rethrown')) error.stack = stack;
  }
  return error;
}
