import { HttpError, stack, text } from 'callenv';
import { type Session, session } from 'callenv/middleware';
import { memoryStore } from 'callenv/stores';
import { mockClient } from 'callenv/testing';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { fakeClock, secret, visitor } from './visitor.ts';

describe.each([
  ['in a cookie', () => ({})],
  ['in a store', () => ({ store: memoryStore() })],
])('%s', (_, place) => {
  test('keeps values between requests until they are deleted', async () => {
    const { visit, get, login } = visitor(place());
    await login();
    await visit((s) => s.set('name', 'Zoë'));
    expect([await get('user'), await get('name')]).toEqual([7, 'Zoë']);
    await visit((s) => s.delete('user'));
    expect([await get('user'), await get('name')]).toEqual([undefined, 'Zoë']);
    expect(await get('name', 'x')).toBeUndefined();
  });

  test('gives back any JSON value under any key', async () => {
    const { visit, get } = visitor(place());
    expect(await get('constructor')).toBeUndefined();
    const keys = fc.oneof(fc.string(), fc.constantFrom('__proto__', 'constructor'));
    const property = fc.asyncProperty(keys, fc.jsonValue({ maxDepth: 2 }), async (key, value) => {
      await visit((s) => s.set(key, value));
      expect(JSON.stringify(await get(key))).toBe(JSON.stringify(value));
      await visit((s) => s.destroy());
    });
    await fc.assert(property, { numRuns: 40 });
  });

  test('sends no cookie unless something changed', async () => {
    const { visit, login } = visitor(place());
    const cookieOf = async (action: (s: Session) => unknown) =>
      (await visit(action)).headers['set-cookie'];
    expect(await cookieOf((s) => s.get('user'))).toBeUndefined();
    expect(await cookieOf((s) => s.destroy())).toBeUndefined();
    await login();
    expect(await cookieOf(() => {})).toBeUndefined();
    expect(await cookieOf((s) => s.set('user', 7))).toBeUndefined();
    expect(await cookieOf((s) => s.flash('notice'))).toBeUndefined();
    expect(await cookieOf((s) => s.set('user', 8))).toHaveLength(1);
  });

  test('saves a change made in place', async () => {
    const { visit, get } = visitor(place());
    await visit((s) => s.set('cart', ['milk']));
    await visit((s) => (s.get('cart') as string[]).push('tea'));
    expect(await get('cart')).toEqual(['milk', 'tea']);
    const spoil = visit((s) => (s.get('cart') as unknown[]).push(new Map()));
    await expect(spoil).rejects.toThrow('cart[2] is an instance of Map');
    expect(await get('cart')).toEqual(['milk', 'tea']);
  });

  test('keeps a flash message until it is read, once', async () => {
    const { visit, result, get, login } = visitor(place());
    await visit((s) => s.flash('notice', 'Saved'));
    await login();
    expect(await get('notice')).toBeUndefined();
    expect(await result((s) => [s.flash('notice'), s.flash('notice')])).toEqual(['Saved', null]);
    expect(await result((s) => s.flash('notice'))).toBeUndefined();
  });

  test('removes the cookie at destroy, and begins anew with what is set after it', async () => {
    const { visit, result, login, cookie } = visitor(place());
    await login();
    await visit((s) => s.destroy());
    expect(cookie()).toBeUndefined();
    await login();
    await visit((s) => [s.destroy(), s.flash('notice', 'Bye')]);
    expect(await result((s) => [s.get('user'), s.flash('notice')])).toEqual([null, 'Bye']);
  });

  test('ends on the server after maxAge, whatever the client keeps', async () => {
    fakeClock();
    const { get, login, cookie } = visitor({ ...place(), maxAge: 60 });
    await login();
    const kept = cookie();
    vi.advanceTimersByTime(59_999);
    expect(await get('user', kept)).toBe(7);
    vi.advanceTimersByTime(1);
    expect(await get('user', kept)).toBeUndefined();
  });

  test('lasts as long as it is read, if it is rolling', async () => {
    fakeClock();
    const { visit, get, login } = visitor({ ...place(), maxAge: 60, rolling: true });
    await login();
    expect((await visit((s) => s.get('user'))).headers['set-cookie']).toBeUndefined();
    for (const [wait, user] of [[40, 7], [40, 7], [40, 7], [60]] as const) {
      vi.advanceTimersByTime(wait * 1000);
      expect(await get('user')).toBe(user);
    }
  });

  test('opens with an older secret, and seals with the first', async () => {
    const [options, newer] = [place(), 'n'.repeat(32)];
    const old = visitor(options);
    await old.login();
    const both = visitor({ ...options, secret: [newer, undefined, secret] });
    const changed = await both.visit((s) => s.set('seen', true), old.cookie());
    const resealed = /=([^;]+)/.exec(String(changed.headers['set-cookie']))?.[1];
    const rotated = visitor({ ...options, secret: newer });
    expect(await rotated.get('user', resealed)).toBe(7);
    expect(await rotated.get('user', old.cookie())).toBeUndefined();
  });

  test('is empty for a cookie that is changed or cut anywhere', async () => {
    const { get, login, cookie } = visitor(place());
    await login();
    const good = cookie();
    const bad = [...good].flatMap((character, i) => [
      good.slice(0, i),
      good.slice(0, i) + (character === 'A' ? 'B' : 'A') + good.slice(i + 1),
    ]);
    for (const value of [...bad, `${good}=`, '%', 'é']) {
      expect(await get('user', value)).toBeUndefined();
    }
    expect(await get('user', good)).toBe(7);
  });

  test('saves when the app throws an HttpError, and leaves that error as it was', async () => {
    const { visit, get } = visitor(place());
    const refusal = new HttpError(403, 'No', { headers: { 'Set-Cookie': 'a=1' } });
    const response = await visit((s) => {
      s.set('tries', 1);
      throw refusal;
    });
    expect([response.status, response.text()]).toEqual([403, 'No']);
    expect(response.headers['set-cookie']).toEqual(['a=1', expect.stringMatching(/^session=v1/)]);
    expect(response.outcome.error).toBeInstanceOf(HttpError);
    expect(await get('tries')).toBe(1);
    expect(refusal.headers).toEqual({ 'Set-Cookie': 'a=1' });
  });

  test('saves nothing when the app throws anything else', async () => {
    const { visit, get, login } = visitor(place());
    await login();
    const failing = visit((s) => {
      s.set('user', 8);
      throw new Error('Broken');
    });
    await expect(failing).rejects.toThrow('Broken');
    expect(await get('user')).toBe(7);
  });

  test('can be read but not changed by a streamed body', async () => {
    const { visit, login } = visitor(place());
    await login();
    function* chunks(action: () => unknown) {
      yield String(action());
    }
    const read = await visit((s) => text(chunks(() => s.get('user'))));
    expect([read.text(), read.headers.vary]).toEqual(['7', 'Cookie']);
    const write = visit((s) => text(chunks(() => s.set('user', 8))));
    await expect(write).rejects.toThrow('session.set() came after the reply');
  });

  test('keeps a synchronous app synchronous, and its constant reply clean', async () => {
    const constant = text('Hello');
    const answers: unknown[] = [];
    const app = stack()
      .use((inner) => (env) => {
        const answer = inner.call(env);
        answers.push(answer);
        return answer;
      })
      .use(session({ secret, ...place() }))
      .run((env) => {
        env.session.set('visit', answers.length);
        return constant;
      });
    const client = mockClient(app);
    for (const path of ['/', '/']) await client.get(path);
    expect(answers.map(Array.isArray)).toEqual([true, true]);
    expect(constant).toEqual(text('Hello'));
  });
});

const loop: Record<string, unknown> = {};
loop.self = loop;

test.each([
  [{ at: new Date(0) }, 'key.at is an instance of Date'],
  [Number.NaN, 'key is NaN'],
  [1n, 'key is a bigint'],
  [[undefined], 'key[0] is undefined'],
  [() => 1, 'key is a function'],
  [loop, 'key.self is a circular reference'],
])('refuses what JSON cannot hold: %o', async (value, message) => {
  await expect(visitor().visit((s) => s.set('key', value))).rejects.toThrow(message);
});

test.each([
  [undefined, 'private'],
  ['public, max-age=60, S-MAXAGE=600', 'private, max-age=60'],
  ['private="a, b", no-cache', 'private, no-cache'],
  ['no-store', 'no-store'],
])('turns cache-control %s of a personal reply into %s', async (given, sent) => {
  const { visit, login } = visitor();
  expect((await login()).headers['cache-control']).toBe('private');
  const headers = { vary: 'Accept', ...(given && { 'cache-control': given }) };
  const response = await visit((s) => text(String(s.get('user')), 200, headers));
  expect(response.headers).toMatchObject({ 'cache-control': sent, vary: 'Accept, Cookie' });
});

test('leaves a reply cacheable if it is anonymous or does not use the session', async () => {
  const { visit, login } = visitor();
  const page = text('', 200, { 'cache-control': 'public' });
  const { headers } = await visit((s) => s.get('user') ?? page);
  expect([headers['cache-control'], headers.vary]).toEqual(['public', 'Cookie']);
  await login();
  const untouched = (await visit(() => page)).headers;
  expect([untouched['cache-control'], untouched.vary]).toEqual(['public', undefined]);
});

test('refuses a property, which would not be saved, and a key that is no string', async () => {
  const response = await visitor().visit((s) => {
    expect(() => Object.assign(s, { user: 7 })).toThrow("use session.set('user', …)");
    expect(() => s.get(undefined as never)).toThrow('key must be a string');
    expect(() => s.delete(7 as never)).toThrow('key must be a string');
  });
  expect(response.status).toBe(200);
});

test('shows the app only the documented methods', async () => {
  const members = (s: Session) => Reflect.ownKeys(Object.getPrototypeOf(s)).sort().join(' ');
  expect(await visitor().result(members)).toBe(
    'constructor delete destroy flash get regenerate set',
  );
});
