import { setImmediate as nextTurn } from 'node:timers/promises';
import { mapReply, named } from '../compose/app.ts';
import type { Middleware } from '../contract/app.ts';
import type { Env } from '../contract/env.ts';
import { isFileBody, isStreamed, type Reply } from '../contract/reply.ts';
import { describe } from '../http/describe.ts';
import { isHttpError } from '../http/http-error.ts';
import { checkFactory } from '../http/options.ts';
import { checkEnv } from './check-env.ts';
import { checkWholeReply } from './check-reply.ts';
import { CheckedBody, type Sides } from './checked-body.ts';
import { watchInput } from './checked-input.ts';
import { type Blame, blame, reportLate } from './lint-error.ts';

export interface LintOptions {
  /** The layer below, named in errors about its reply. Default: none is named. */
  name?: string;
  /** The layer above, named in errors about its env or its use of the reply. Default: none. */
  caller?: string;
}

const NAMES = ['name', 'caller'] as const;

/**
 * Checks the contract (docs/spec.md) in both directions, and throws a `LintError` for a breach.
 * What shows only afterwards, such as a body that was never released, goes to `env.errors`.
 *
 * @example stack().use(lint({ name: 'mine' })).use(mine).use(lint({ caller: 'mine' })).run(app)
 */
export function lint(options: LintOptions = {}): Middleware {
  checkFactory(options, NAMES, 'lint()');
  for (const key of NAMES) {
    const value = options[key];
    if (value === undefined || typeof value === 'string') continue;
    throw new TypeError(`lint() takes a string as ${key}, but got ${describe(value)}`);
  }
  const sides: Sides = { app: blame(options.name), caller: blame(options.caller) };
  return named('lint', (app) => ({
    call(env) {
      checkEnv(env, sides.caller);
      watchInput(env, sides.caller, sides.app);
      // The app may change its env, as a method override does.
      const asked = { ...env };
      return mapReply(app.call(env), (reply) => watchReply(reply, asked, sides));
    },
  }));
}

/** Hands on a copy, so that a change to it is the work of this lint's caller and of no other. */
function watchReply(reply: Reply, env: Env, sides: Sides): Reply {
  checkWholeReply(reply, env.REQUEST_METHOD, sides.app);
  const [status, headers, body] = reply;
  const holdsResources = isStreamed(body) && !isFileBody(body);
  const checked = holdsResources ? new CheckedBody(body, reply, env, sides) : undefined;
  const copy: Reply = [status, structuredClone(headers), checked ?? body];
  const [head, handed] = [headOf(copy), copy[2]];
  let inTime = false;
  env.exchange.onFinished((outcome) => {
    if (headOf(copy) !== head || copy[2] !== handed) {
      reportLate(env, sides.caller('reply.unchanged', 'the reply was changed in place'));
    }
    // After a time-out, the layers above are still at work and may yet release the body.
    const timedOut = isHttpError(outcome?.error) && outcome.error.status === 503;
    if (checked && inTime && !timedOut) void checkReleased(checked, env, sides.caller);
  });
  inTime = true;
  return copy;
}

function headOf([status, headers]: Reply): string {
  return JSON.stringify([status, headers]);
}

/** A release gets a turn to pass through wrappers, and a generator holds it until its read ends. */
async function checkReleased(body: CheckedBody, env: Env, breach: Blame): Promise<void> {
  do {
    if (body.reading) await Promise.allSettled([body.reading]);
    await nextTurn();
  } while (body.reading && !body.released);
  if (!body.released) reportLate(env, breach('body.released', 'the body was never released'));
}
