import { attempt, mapReply } from '../../compose/app.ts';
import { toEndpoint } from '../../compose/endpoint.ts';
import type { Handler } from '../../contract/app.ts';
import type { Env } from '../../contract/env.ts';
import type { Reply } from '../../contract/reply.ts';
import { isAbortOf, logRequestError } from '../../http/error-log.ts';
import { isHttpError } from '../../http/http-error.ts';
import { withHeaders } from '../controller/result.ts';

/** Answers an error with `page`. It keeps the error's headers, such as `allow`, and logs a fault. */
export function rescue(error: unknown, env: Env, page: Handler): Reply | Promise<Reply> {
  const known = isHttpError(error);
  const log = () => {
    const isFault = known ? error.status >= 500 : !isAbortOf(env.exchange.signal, error);
    if (isFault) logRequestError(env, error);
  };
  const answer = attempt(toEndpoint(page, 'error()'), env, (later) => {
    // A broken error page must not hide the error that it was to show.
    if (later !== error) log();
    throw later;
  });
  return mapReply(answer, (reply) => {
    log();
    return known && reply[0] === error.status ? withHeaders(reply, error.headers) : reply;
  });
}
