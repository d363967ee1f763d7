import { json, Resource, text } from 'callenv';
import { builtin, node } from 'callenv/adapters';
import { mockClient } from 'callenv/testing';
import { expect, onTestFinished, test } from 'vitest';

class Notes extends Resource {
  calls = 0;
  get() {
    return this.request.query.q ?? String(++this.calls);
  }
  async post() {
    this.status = 201;
    this.headers.Location = '/1';
    return json(await this.request.json());
  }
  delete() {}
  purge() {
    return 'reached';
  }
}

const client = mockClient(Notes.app());

function answering(get: (self: Resource) => unknown) {
  class One extends Resource {
    get() {
      return get(this);
    }
  }
  return mockClient(One.app()).get('/');
}

test('makes an instance for each request', async () => {
  await client.get('/');
  expect((await client.get('/')).text()).toBe('1');
});

test('sends a string as plain text, so that an echo is no page', async () => {
  const response = await client.get('/', { query: { q: '<b>' } });
  expect(response.text()).toBe('<b>');
  expect(response.headers['content-type']).toBe('text/plain; charset=utf-8');
});

test('gives a returned reply the status and headers that were set', async () => {
  const response = await client.post('/', { json: [1] });
  expect([response.status, response.headers.location, response.json()]).toEqual([201, '/1', [1]]);
});

test('answers 204 when a method returns nothing', async () => {
  const response = await client.delete('/');
  expect([response.status, response.headers['content-type']]).toEqual([204, undefined]);
});

test('answers HEAD and OPTIONS by itself', async () => {
  const head = await client.head('/?q=four');
  expect([head.headers['content-length'], head.text()]).toEqual(['4', '']);
  const options = await client.options('/');
  expect([options.status, options.headers.allow]).toEqual([
    204,
    'GET, HEAD, POST, DELETE, OPTIONS',
  ]);
});

test.each(['PUT', 'PURGE', 'CONSTRUCTOR'])('answers %s with 405 and Allow', async (method) => {
  const { status, headers } = await client.request(method, '/');
  expect([status, headers.allow]).toEqual([405, 'GET, HEAD, POST, DELETE, OPTIONS']);
});

test.each([
  [{ a: 1 }, 'application/json', '{"a":1}'],
  [Buffer.from('ab'), 'application/octet-stream', 'ab'],
  [['a', 'b', 'c'], 'text/plain; charset=utf-8', 'abc'],
  [new Set(['a', 'b']).values(), 'text/plain; charset=utf-8', 'ab'],
])('picks a type for the result %j', async (result, type, body) => {
  const response = await answering(() => result);
  expect([response.headers['content-type'], response.text()]).toEqual([type, body]);
});

test('applies contentType to a body, and leaves a reply its own type and status', async () => {
  const typed = (result: unknown) =>
    answering((self) => Object.assign(self, { contentType: 'text/csv', status: 201 }) && result);
  expect(await typed('a,b')).toMatchObject({
    status: 201,
    headers: { 'content-type': 'text/csv' },
  });
  const { status, headers } = await typed(text('No', 404));
  expect([status, headers['content-type']]).toEqual([404, 'text/plain; charset=utf-8']);
});

test('takes the type of a body from headers too', async () => {
  const response = await answering((self) => {
    self.headers['Content-Type'] = 'text/csv';
    return 'a,b';
  });
  expect(response.headers['content-type']).toBe('text/csv');
});

test('names the way out for a result that is no body, and for a class with no verb', async () => {
  await expect(answering(() => [{ id: 1 }])).rejects.toThrow(/One\.get\(\) must .*json\(value\)/);
  expect(() => class Empty extends Resource {}.app()).toThrow('Empty needs a method named get');
});

test.each([builtin, node])('starts linted on the $name adapter', async (adapter) => {
  class Broken extends Notes {
    put() {
      return [200, { 'content-length': '9' }, 'a'];
    }
  }
  const log: string[] = [];
  const errors = { write: (line: string) => log.push(line) };
  const server = await Broken.start(adapter, {
    host: '127.0.0.1',
    port: 0,
    signals: false,
    errors,
  });
  onTestFinished(() => server.stop());
  expect(await (await fetch(`${server.url}/?q=hello`)).text()).toBe('hello');
  expect((await fetch(server.url, { method: 'PUT' })).status).toBe(500);
  expect(log.join()).toContain('LintError');
});
