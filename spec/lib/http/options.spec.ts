import { HttpRequest, text } from 'callenv';
import { spool } from 'callenv/middleware';
import { fileStore, redisStore, sqlStore } from 'callenv/stores';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';
import { CLOSING, multipart, part, scratchFolder } from '../../support/uploads.ts';

test.each([
  ['spool()', (options) => spool(options)],
  ['fileStore()', (options) => fileStore(scratchFolder(), options)],
  ['redisStore()', (options) => redisStore({}, options)],
  ['sqlStore()', (options) => sqlStore({}, options)],
])('%s refuses options that it would ignore', (name, make) => {
  expect(() => make({ prefx: 'a' })).toThrow(/prefx/);
  expect(() => make('a')).toThrow(`${name} takes`);
});

test('moveTo() refuses a misspelt option, which would let it overwrite a file', async () => {
  const app = async (env) => {
    const { f } = await new HttpRequest(env).form();
    return text(await f.moveTo(`${scratchFolder()}/a`, { overWrite: false }).catch(String));
  };
  const form = multipart(part('name="f"; filename="a"', '1') + CLOSING);
  expect((await mockClient(app).post('/', form)).text()).toContain('the key overWrite');
});
