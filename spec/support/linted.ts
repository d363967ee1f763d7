import { stack } from 'callenv';
import { lint } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { expect, onTestFinished } from 'vitest';

/** A client for an app below middleware, with lint around each. A late breach fails the test. */
export function linted(middleware, app) {
  const layers = [middleware].flat().reduce((above, next) => above.use(next).use(lint()), stack());
  const client = mockClient(layers.run(app));
  onTestFinished(async () => {
    await new Promise(setImmediate);
    expect(client.errors).toBe('');
  });
  return client;
}
