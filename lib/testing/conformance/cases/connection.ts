import assert from 'node:assert/strict';
import type { WireCase } from '../case.ts';

const MALFORMED = [
  ['both a length and chunks', ['Content-Length: 5', 'Transfer-Encoding: chunked']],
  ['two different lengths', ['Content-Length: 5', 'Content-Length: 4']],
  ['a space before a colon', ['Content-Length : 5']],
] as const;

export const connectionCases: WireCase[] = [
  {
    name: 'stays open after a reply of each kind',
    needs: ['keep-alive'],
    async run(probe) {
      const wire = probe.connect();
      const streamed = probe.to('reply', { kind: 'iterable' });
      const empty = probe.to('reply', { kind: 'iterable', status: '204' });
      for (const target of [probe.to('hello'), streamed, empty, probe.to('httpError')]) {
        await wire.write(probe.request(target)).response();
      }
      await probe.expectReusable(wire);
    },
  },
  {
    name: 'streams to an HTTP/1.0 client without chunks',
    async run(probe) {
      const target = probe.to('reply', { kind: 'iterable' });
      const wire = probe
        .connect()
        .write(`GET ${target} HTTP/1.0\r\nHost: ${probe.url.host}\r\n\r\n`);
      const { headers, text } = await wire.response();
      assert.deepEqual([headers['transfer-encoding'], text], [undefined, 'Grüße, Welt']);
    },
  },
  {
    name: 'answers pipelined requests in order',
    needs: ['keep-alive', 'pipelining'],
    async run(probe) {
      const wire = probe
        .connect()
        .write(`${probe.request(probe.to('slow'))}${probe.request(probe.to('hello'))}`);
      await probe.events('called');
      await probe.go();
      const texts = [(await wire.response()).text, (await wire.response()).text];
      assert.deepEqual(texts, ['late', 'Hello, world']);
    },
  },
  {
    name: 'delivers the reply to a client that has closed its sending side',
    needs: ['half-close'],
    async run(probe) {
      const wire = probe.send(probe.to('slow'));
      wire.socket.end();
      await probe.events('called');
      await probe.go();
      assert.equal((await wire.response()).text, 'late');
    },
  },
  {
    name: 'aborts the signal and releases the body once when the client leaves a stream',
    needs: ['streaming', 'disconnect'],
    async run(probe) {
      const wire = probe.send(probe.to('endless'));
      await wire.body(await wire.head()).next();
      wire.socket.destroy();
      await probe.events('aborted', 'finished 200 incomplete');
      await probe.expectReleased();
    },
  },
  {
    name: 'aborts the signal when the client leaves first, and releases the late reply',
    needs: ['disconnect', 'silent-disconnect'],
    async run(probe) {
      const wire = probe.send(probe.to('untilAborted'));
      await probe.events('called');
      wire.socket.destroy();
      await probe.events('aborted');
      await probe.expectReleased();
    },
  },
  ...MALFORMED.map<WireCase>(([fault, headers]) => ({
    name: `answers ${fault} with 400, and closes`,
    needs: ['strict-parsing'],
    async run(probe) {
      const wire = probe.send(probe.to('read'), { method: 'POST', headers }).write('0\r\n\r\n');
      assert.equal((await wire.response()).status, 400);
      assert.equal(await wire.rest(), '');
    },
  })),
  {
    name: 'refuses what is past the default limits',
    needs: ['limits'],
    async run(probe) {
      const target = probe.to('read');
      const many = Array.from({ length: 200 }, (_, index) => `X-${index}: 1`);
      const responses = [
        await probe.fetch(`${probe.mount}/`.padEnd(16 * 1024, 'a')),
        await probe.fetch(`${probe.mount}/`.padEnd(16 * 1024 + 1, 'a')),
        await probe.fetch(target, { headers: many.slice(1) }),
        await probe.fetch(target, { headers: many }),
        await probe.fetch(target, { headers: [`X-A: ${'a'.repeat(64 * 1024)}`] }),
        await probe.fetch(target, { method: 'POST', headers: [`Content-Length: ${2 ** 32 + 1}`] }),
      ];
      assert.deepEqual(
        responses.map(({ status }) => status),
        [200, 414, 200, 431, 431, 413],
      );
    },
  },
];
