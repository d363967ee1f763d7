import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Env, Exchange } from '../contract/env.ts';
import { isHttpError } from '../http/http-error.ts';
import type { CheckedBody } from './checked-body.ts';
import { type Blame, reportLate } from './lint-error.ts';

/** A body that one lint has handed to its caller. */
interface Handover {
  readonly body: CheckedBody;
  readonly env: Env;
  readonly caller: Blame;
}

/** Innermost first, since a reply travels outwards. */
const handovers = new WeakMap<Exchange, Handover[]>();

/** Has `caller` blamed if the exchange ends and `body` is not released. */
export function expectRelease(body: CheckedBody, env: Env, caller: Blame): void {
  const all = handovers.get(env.exchange) ?? watch(env.exchange);
  all.push({ body, env, caller });
}

function watch(exchange: Exchange): Handover[] {
  const all: Handover[] = [];
  handovers.set(exchange, all);
  exchange.onFinished((outcome) => {
    // After a time-out, the layers above are still at work and may yet release the body.
    if (isHttpError(outcome?.error) && outcome.error.status === 503) return;
    // A copy, which for the same reason leaves out replies that come after the end.
    void reportFirstLeak(all.toReversed());
  });
  return all;
}

/** Every lint below a layer that drops a body sees it unreleased. The outermost is next to it. */
async function reportFirstLeak(outermostFirst: readonly Handover[]): Promise<void> {
  // A release gets one turn to pass through wrappers.
  await nextTurn();
  for (const { body, env, caller } of outermostFirst) {
    // A generator passes a release on only when its own read has ended.
    while (body.reading && !body.released) {
      await Promise.allSettled([body.reading]);
      await nextTurn();
    }
    if (body.released) continue;
    reportLate(env, caller('body.released', 'the body was never released'));
    return;
  }
}
