import { type Env, json, type Reply, stack } from 'callenv';
import { type Session, type SessionOptions, session } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { onTestFinished, vi } from 'vitest';

export const secret = 'a secret for tests, and long enough';

type Action = (session: Session, env: Env) => unknown;

/** A browser whose each request runs the action given, and answers with its reply or result. */
export function visitor(options: Partial<SessionOptions> = {}, origin = 'http://localhost') {
  const actions: Action[] = [];
  const app = stack()
    .use(session({ secret, ...options }))
    .run(async (env) => {
      const result = await actions[Number(env.QUERY_STRING)]?.(env.session, env);
      return Array.isArray(result) && result.length === 3 && result[0] === 200
        ? (result as unknown as Reply)
        : json({ result });
    });
  const client = mockClient(app, { origin });
  /** With a `cookie` value, the request comes from another browser that holds it. */
  const visit = (action: Action, cookie?: string) => {
    const path = `/?${actions.push(action) - 1}`;
    if (cookie === undefined) return client.get(path);
    return mockClient(app).get(path, { headers: { cookie: `session=${cookie}` } });
  };
  const result = async (action: Action, cookie?: string) =>
    ((await visit(action, cookie)).json() as { result?: unknown }).result;
  return {
    visit,
    result,
    get: (key: string, cookie?: string) => result((s) => s.get(key), cookie),
    login: () => visit((s) => s.set('user', 7)),
    cookie: () => client.cookies.get('session') as string,
  };
}

export function fakeClock(): void {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
}
