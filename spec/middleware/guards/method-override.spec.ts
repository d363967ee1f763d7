import { json } from 'callenv';
import { methodOverride } from 'callenv/middleware';
import { expect, test } from 'vitest';
import { readText } from '../../support/wire.ts';
import { through, unannounced } from './linted.ts';

const echo = async (env) =>
  json([env.REQUEST_METHOD, env.originalMethod, await readText(env.input)]);
const client = through(methodOverride(), echo);
const typed = (type: string, body) => ({ body, headers: { 'content-type': type } });

test('takes the method from a form, the query or a header, and leaves the body', async () => {
  const form = '_method=put&_method=delete';
  expect((await client.post('/', { form })).json()).toEqual(['DELETE', 'POST', form]);
  expect((await client.post('/?_method=PATCH')).json()).toEqual(['PATCH', 'POST', '']);
  const headers = { 'x-http-method-override': 'PUT' };
  expect((await client.post('/', { headers })).json()).toEqual(['PUT', 'POST', '']);
});

test.each(['_method=GET', '_method=HEAD', '_method=a b', '_method[x]=PUT', 'k[]=1&k[x]=2'])(
  'passes a POST of %s on as it is',
  async (form) => {
    expect((await client.post('/', { form })).json()).toEqual(['POST', null, form]);
  },
);

test('changes no other method, and heeds no source that is off', async () => {
  expect((await client.get('/?_method=DELETE')).json()[0]).toBe('GET');
  const own = through(methodOverride({ field: false, header: false }), echo);
  const headers = { 'x-http-method-override': 'PUT' };
  expect((await own.post('/?_method=PUT', { headers })).json()[0]).toBe('POST');
});

test('looks into a multipart body of unknown length, and loses no byte of it', async () => {
  const body = [
    '--b\r\nContent-Disposition: form-data; name="_method"\r\n\r\nPUT\r\n',
    '--b\r\nContent-Disposition: form-data; name="long"\r\n\r\n',
    ...Array(20).fill('x'.repeat(10_000)),
    '\r\n--b--\r\n',
  ];
  const response = await client.post(
    '/',
    typed('multipart/form-data; boundary=b', unannounced(...body)),
  );
  expect(response.json()).toEqual(['PUT', 'POST', body.join('')]);
});

test('leaves a mislabelled body that is too large for a form to the app', async () => {
  const own = through(methodOverride(), echo, { limits: { bufferedBytes: 4 } });
  expect((await own.post('/', { form: 'raw bytes' })).json()).toEqual(['POST', null, 'raw bytes']);
});

test('refuses to make a safe method of a POST', () => {
  expect(() => methodOverride({ methods: ['get'] })).toThrow(/change something/);
});
