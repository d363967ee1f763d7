import { HttpRequest, json } from 'callenv';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';
import { CLOSING, multipart, part, watchTempFolder } from '../../../support/uploads.ts';
import { readText } from '../../../support/wire.ts';

const file = (name: string, content: string) => part(`name="f[]"; filename="${name}"`, content);

test('gives parts in order with no temp file, and skips a file that is not read', async () => {
  const temp = watchTempFolder();
  const app = async (env) => {
    const seen = [];
    for await (const next of new HttpRequest(env).parts()) {
      if (next.kind === 'field') seen.push([next.name, next.value]);
      else if (next.filename === 'read') seen.push([next.name, await readText(next), temp.files()]);
    }
    return json(seen);
  };
  const body = file('skip', 'x'.repeat(300_000)) + part('name="a"', '1') + file('read', 'two');
  const response = await mockClient(app).post('/', multipart(body + CLOSING));
  expect(response.json()).toEqual([
    ['a', '1'],
    ['f[]', 'two', []],
  ]);
});

test('takes the body no faster than the file is read', async () => {
  let sent = 0;
  function* endless() {
    yield file('endless', '');
    for (; ; sent++) yield 'x'.repeat(1000);
  }
  const app = async (env) => {
    let read = 0;
    for await (const next of new HttpRequest(env).parts()) {
      for await (const chunk of next) {
        read += chunk.length;
        await new Promise(setImmediate);
        if (read >= 10_000) return json(sent);
      }
    }
  };
  const response = await mockClient(app).post('/', { ...multipart(''), body: endless() });
  expect(response.json()).toBeLessThan(12);
});

test('a file that was passed over fails to read, rather than reading as empty', async () => {
  const app = async (env) => {
    const kept = [];
    for await (const next of new HttpRequest(env).parts()) kept.push(next);
    return json(await readText(kept[0]));
  };
  const posting = mockClient(app).post('/', multipart(file('late', 'abc') + CLOSING));
  await expect(posting).rejects.toThrow('File "late" was skipped');
});

test('a limit holds even if the app catches its error and goes on', async () => {
  const app = async (env) => {
    for await (const next of new HttpRequest(env).parts()) await readText(next).catch(() => {});
    return json('whole');
  };
  const client = mockClient(app, { limits: { fileBytes: 2 } });
  expect((await client.post('/', multipart(file('big', 'abc') + CLOSING))).status).toBe(413);
  expect((await client.post('/', { json: {} })).status).toBe(415);
});
