import { HttpError, json, text } from 'callenv';
import { basicAuth, bearerAuth } from 'callenv/middleware';
import { describe, expect, test } from 'vitest';
import { through } from './linted.ts';

const sending = (authorization?: string) => ({ headers: { authorization } });
const basic = (pair: string, charset: BufferEncoding = 'utf8') =>
  `Basic ${Buffer.from(pair, charset).toString('base64')}`;

describe('basicAuth', () => {
  const users = { ada: 'open:sesame', jörg: 'grün' };
  const client = through(basicAuth({ users, realm: 'The "lab"' }), (env) => text(env.REMOTE_USER));

  test.each([
    [basic('ada:open:sesame'), 'ada'],
    [basic('ada:open:sesame').replace('Basic', 'bASIC '), 'ada'],
    [basic('jörg:grün'), 'jörg'],
    [basic('jörg:grün'.normalize('NFD')), 'jörg'],
    [basic('jörg:grün', 'latin1'), 'jörg'],
  ])('lets in %s as %s', async (header, name) => {
    expect((await client.get('/', sending(header))).text()).toBe(name);
  });

  test.each([
    undefined,
    'Basic',
    'Basic !!!',
    'Bearer abc',
    basic('ada'),
    basic('ada:'),
    basic('ada:grün'),
    basic('ada:open:sesamE'),
    basic('ada:open:sesame!'),
    basic('constructor:x'),
  ])('challenges %s', async (header) => {
    const { status, headers } = await client.get('/', sending(header));
    expect([status, headers['www-authenticate']]).toEqual([
      401,
      'Basic realm="The \\"lab\\"", charset="UTF-8"',
    ]);
  });

  test('awaits verify, keeps its answer, and never shows it a control character', async () => {
    const verify = async (name, password) => password === 'yes' && { name };
    const own = through(basicAuth({ verify, only: '/admin/*' }), (env) => json(env.auth ?? null));
    expect((await own.get('/admin', sending(basic('bo:yes')))).json()).toEqual({ name: 'bo' });
    expect((await own.get('/admin', sending(basic('bo:no')))).status).toBe(401);
    expect((await own.get('/admin', sending(basic('b\no:yes')))).status).toBe(401);
    expect((await own.get('/')).json()).toBe(null);
  });

  test('refuses at start-up what would leave it open or shut', () => {
    expect(() => basicAuth({ users: { ada: undefined } })).toThrow(/password of ada.*undefined/);
    expect(() => basicAuth({ users: { ada: '' } })).toThrow(/is empty/);
    expect(() => basicAuth({ users: {} })).toThrow(/is empty/);
    expect(() => basicAuth({ users: new Map([['a', 'b']]) })).toThrow(/an instance of Map/);
    expect(() => basicAuth({ users: { 'a:b': 'c' } })).toThrow(/no colon/);
    expect(() => basicAuth({})).toThrow(/either users/);
    expect(() => basicAuth({ users, onyl: '/' })).toThrow(/the key onyl/);
  });
});

describe('bearerAuth', () => {
  const client = through(bearerAuth({ token: ['new-token', undefined, 'old-token'] }));
  const invalid = 'Bearer realm="Restricted", error="invalid_token"';

  test.each([
    ['Bearer new-token', 200, undefined],
    ['bearer old-token', 200, undefined],
    [undefined, 401, 'Bearer realm="Restricted"'],
    ['Bearernew-token', 401, 'Bearer realm="Restricted"'],
    ['Bearer new-tokeN', 401, invalid],
    ['Bearer new', 401, invalid],
    ['Bearer undefined', 401, invalid],
  ])('answers %s with %i', async (header, status, challenge) => {
    const response = await client.get('/', sending(header));
    expect([response.status, response.headers['www-authenticate']]).toEqual([status, challenge]);
  });

  test('puts what verify finds in env.auth', async () => {
    const verify = async (token) => (token === 'abc' ? { id: 7 } : undefined);
    const own = through(bearerAuth({ token: undefined, verify }), (env) => json(env.auth));
    expect((await own.get('/', sending('Bearer abc'))).json()).toEqual({ id: 7 });
    expect((await own.get('/', sending('Bearer abd'))).status).toBe(401);
  });

  test('refuses an unset or unsendable token without showing it', () => {
    expect(() => bearerAuth({ token: undefined })).toThrow(/environment variable/);
    expect(() => bearerAuth({ token: [] })).toThrow(/environment variable/);
    expect(() => bearerAuth({ token: 'hush\n' })).toThrow(/^(?!.*hush).*line break/);
    expect(() => bearerAuth({ token: 'a', verify: () => true })).toThrow(/either/);
  });
});

describe.each([
  ['basicAuth', basicAuth, basic('ada:secret')],
  ['bearerAuth', bearerAuth, 'Bearer secret'],
])('the verify of %s', (_, guard, authorization) => {
  test.each([
    ['a reply', text('No', 403), 403],
    ['an HttpError', new HttpError(402), 402],
    ['another error', new Error('The database is down'), 500],
    ['a Response', new Response('No', { status: 403 }), 500],
    ['a list of roles', ['read', 'write', 'admin'], 200],
  ])('that answers with %s gives its status', async (_, answer, status) => {
    const client = through(guard({ verify: async () => answer }), () => text('SECRET'));
    const response = await client.get('/', { ...sending(authorization), throwErrors: false });
    expect([response.status, response.text() === 'SECRET']).toEqual([status, status === 200]);
  });
});
