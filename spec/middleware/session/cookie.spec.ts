import { execSync } from 'node:child_process';
import { stack, text } from 'callenv';
import { builtin } from 'callenv/adapters/builtin';
import { node } from 'callenv/adapters/node';
import { before, session } from 'callenv/middleware';
import { memoryStore } from 'callenv/stores';
import { expect, onTestFinished, test } from 'vitest';
import { secret, visitor } from './visitor.ts';

const LASTING = 'Max-Age=1209600; Path=/; HttpOnly';

test.each([
  ['http', {}, `${LASTING}; SameSite=Lax`],
  ['https', {}, `${LASTING}; Secure; SameSite=Lax`],
  ['http', { name: '__Host-id' }, `${LASTING}; Secure; SameSite=Lax`],
  ['http', { cookie: { persistent: false, path: '/a' } }, 'Path=/a; HttpOnly; SameSite=Lax'],
])('on %s with %o the cookie has %s', async (scheme, options, attributes) => {
  const { headers } = await visitor(options, `${scheme}://localhost`).login();
  expect(String(headers['set-cookie']).replace(/^.*?; /, '')).toBe(attributes);
});

test('the cookie hides its data, and never repeats', async () => {
  const { visit, cookie } = visitor();
  await visit((s) => s.set('name', 'Lovelace'));
  expect(Buffer.from(cookie().slice(3), 'base64url').includes('Lovelace')).toBe(false);
  const nonces = new Set<string>();
  for (let i = 0; i < 300; i++) {
    await visit((s) => s.regenerate());
    nonces.add(cookie().slice(3, 19));
  }
  expect(nonces.size).toBe(300);
});

test('another process opens the cookie, and no request sees unsaved changes of another', async () => {
  const [first, second] = [visitor(), visitor()];
  await first.visit((s) => s.set('cart', ['milk 🥛']));
  for (const _ of 'ab') {
    await second.visit((s) => (s.get('cart') as string[]).push('tea'), first.cookie());
    expect(await second.get('cart', first.cookie())).toEqual(['milk 🥛']);
  }
});

test('a cookie does not open under another name', async () => {
  const { headers } = await visitor({ name: 'guest' }).login();
  const value = /^guest=([^;]+)/.exec(String(headers['set-cookie']))?.[1];
  expect(value).toMatch(/^v1\./);
  expect(await visitor().get('user', value)).toBeUndefined();
});

test('4,096 bytes pass, and more is an error that points to a store and keeps the old', async () => {
  const { visit, get, cookie } = visitor();
  await visit((s) => s.set('a', 'x'.repeat(3007)));
  expect('session'.length + cookie().length).toBe(4096);
  await expect(visit((s) => s.set('a', 'x'.repeat(3008)))).rejects.toThrow(/4096.*use a store/);
  expect(await get('a')).toHaveLength(3007);
});

test.each([undefined, '', 'hunter2', [], [undefined, secret], [secret, 'hunter2'], 7])(
  'the secret %j is refused at start-up, and not shown',
  (given) => {
    const build = () => session({ secret: given as never });
    expect(build).toThrow('needs a secret of at least 32 characters');
    expect(build).not.toThrow('hunter2');
  },
);

test('the command in that refusal makes a secret', async () => {
  const refusal = await (async () => session(undefined as never))().catch(String);
  const command = /make one with: (.*)\)$/.exec(String(refusal))?.[1] ?? 'false';
  const { login, get } = visitor({ secret: execSync(command, { encoding: 'utf8' }).trim() });
  await login();
  expect(await get('user')).toBe(7);
});

test.each([
  [{ maxAge: 0 }, 'maxAge of session() must be a whole number of seconds'],
  [{ maxage: 1 }, 'but got the key maxage'],
  [{ store: memoryStore }, 'needs a store'],
  [{ store: new Map() }, 'with no replace, increment'],
  [{ rolling: 'false' }, 'rolling of session() must be true or false'],
  [{ cookie: null }, 'cookie of session() takes the options'],
  [{ cookie: { persistant: false } }, 'persistent }, but got the key persistant'],
  [{ cookie: { persistent: 'no' } }, 'must be true or false'],
  [{ cookie: { secure: 'false' } }, 'secure of a cookie must be true or false'],
  [{ cookie: { maxAge: 1 } }, 'use session({ maxAge })'],
  [{ cookie: { sameSite: 'none', secure: false } }, 'needs secure: true'],
  [{ maxAge: 86_400_000 }, 'seconds, from 1 to 34560000, but is 86400000'],
  [{ name: 'a b' }, 'name is invalid'],
])('the options %o are refused at start-up', (options, message) => {
  expect(() => session({ secret, ...(options as object) })).toThrow(message);
});

test.each([
  ['builtin', builtin],
  ['node', node],
])('a login opens a guarded page on the %s adapter', async (_, adapter) => {
  const app = stack()
    .use(session({ secret }))
    .use(before({ only: '/admin/*' }, (env) => (env.session.get('user') ? null : text('', 403))))
    .run((env) => {
      if (env.PATH_INFO === '/login') env.session.set('user', 7);
      return text(String(env.session.get('user')), 200, { 'set-cookie': 'theme=dark' });
    });
  const server = await adapter.serve(app, { port: 0 });
  onTestFinished(() => server.stop());
  const get = (path: string, cookie = '') =>
    fetch(new URL(path, server.url), { headers: { cookie } });
  expect((await get('/%61dmin')).status).toBe(403);
  const cookies = (await get('/login')).headers.getSetCookie().map((line) => line.split(';')[0]);
  expect(cookies).toHaveLength(2);
  expect(await (await get('/admin', cookies.join('; '))).text()).toBe('7');
});
