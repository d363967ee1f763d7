import type { App, AppLike } from '../contract/app.ts';
import type { Reply } from '../contract/reply.ts';
import { checkReply } from '../exchange/reply-head.ts';
import { holdBody } from '../http/body.ts';
import { lowerCaseNames } from '../http/reply-headers.ts';
import { isPromise, toApp } from './app.ts';
import { outlined, probe } from './probe.ts';

const endpoints = new WeakSet<object>();

/** Wraps a user's app so that the middleware above it gets a real reply, with lower-case names. */
export function toEndpoint<Needs>(given: AppLike<Needs>, taker: string): App<Needs> {
  const own = toApp(given, taker);
  if (endpoints.has(own)) return own;
  const app = probe?.endpoint(own as App) ?? own;
  const endpoint: App<Needs> = {
    call(env) {
      const answer = app.call(env);
      return isPromise(answer) ? answer.then(tidy) : tidy(answer);
    },
  };
  endpoints.add(endpoint);
  return outlined(endpoint, () => own);
}

function tidy(reply: Reply): Reply {
  checkReply(reply);
  holdBody(reply[2]);
  const headers = lowerCaseNames(reply[1]);
  return headers === reply[1] ? reply : [reply[0], headers, reply[2]];
}
