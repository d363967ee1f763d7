import assert from 'node:assert/strict';
import type { WireCase } from '../case.ts';

const FAULTS = [
  ['throws', 'an error'],
  ['rejects', 'a rejection'],
  ['noReply', 'a missing reply'],
  ['missingFile', 'a missing file'],
] as const;

export const errorCases: WireCase[] = [
  ...FAULTS.map<WireCase>(([action, fault]) => ({
    name: `answers ${fault} with a bare 500, and goes on`,
    async run(probe) {
      const { status, text } = await probe.fetch(probe.to(action));
      assert.equal(status, 500);
      assert.doesNotMatch(text, /secret detail|ENOENT/);
      await probe.events('finished 500');
    },
  })),
  {
    name: 'answers an HttpError with its status, headers and message',
    async run(probe) {
      const { status, headers, text } = await probe.fetch(probe.to('httpError'));
      assert.deepEqual([status, headers['retry-after'], text], [429, ['7'], 'Slow down']);
    },
  },
  {
    name: 'keeps a line break in a header off the wire, and releases the body',
    async run(probe) {
      const given = JSON.stringify({ 'x-a': '1\r\nx-b: 2' });
      const target = probe.to('reply', { kind: 'async iterable', headers: given });
      const { status, headers } = await probe.fetch(target);
      assert.deepEqual([status, headers['x-b']], [500, undefined]);
      await probe.expectReleased();
    },
  },
  {
    name: 'cuts the connection when a body fails halfway',
    needs: ['cut-replies'],
    async run(probe) {
      await probe.expectFailure(probe.to('breaks'));
      await probe.events('finished');
    },
  },
  ...['5', '50'].map<WireCase>((length) => ({
    name: `does not pass off 13 streamed bytes as the ${length} that were declared`,
    needs: ['cut-replies'],
    async run(probe) {
      const headers = JSON.stringify({ 'content-length': length });
      await probe.expectFailure(probe.to('reply', { kind: 'async iterable', headers }));
      await probe.expectReleased();
    },
  })),
  {
    name: 'runs onFinished callbacks once, last first, even past one that throws',
    async run(probe) {
      await probe.fetch(probe.to('callbacks'));
      const expected = ['called', 'registered last', 'registered first', 'finished 200 complete'];
      assert.deepEqual(await probe.events('finished'), expected);
    },
  },
];
