import { type Middleware, stack, text } from 'callenv';
import * as stock from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';
import { secret } from './session/visitor.ts';

const { LintError: _, before: _before, after: _after, ...rest } = stock;
const factories = Object.entries(rest) as [string, (options: unknown) => Middleware][];
const ok = () => text('ok');

test.each(factories)('%s says to call it when it is used uncalled', (name, factory) => {
  expect(() =>
    stack()
      .use(factory as never)
      .run(ok),
  ).toThrow(`write .use(${name}())`);
});

test.each(factories)('%s refuses an option that it would ignore', (name, factory) => {
  expect(() => factory({ stray: 1 })).toThrow(new RegExp(`^${name}\\(\\) takes .* the key stray$`));
});

test('allowedHosts and csrf guard only what is selected', async () => {
  const app = stack()
    .use(stock.allowedHosts({ hosts: 'example.com', only: '/host' }))
    .use(stock.session({ secret }))
    .use(stock.csrf({ only: '/form' }))
    .run(ok);
  const post = async (path: string) => (await mockClient(app).post(path)).status;
  expect([await post('/host'), await post('/form'), await post('/')]).toEqual([400, 403, 200]);
});

test('methodOverride changes only what is selected', async () => {
  const app = stack()
    .use(stock.methodOverride({ only: '/form' }))
    .run((env) => text(env.REQUEST_METHOD));
  const post = async (path: string) => (await mockClient(app).post(`${path}?_method=PUT`)).text();
  expect([await post('/form'), await post('/')]).toEqual(['PUT', 'POST']);
});
