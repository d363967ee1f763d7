import assert from 'node:assert/strict';
import { bodies } from '../actions.ts';
import type { WireCase } from '../case.ts';
import { digest, sample } from '../samples.ts';

const GREETING = 'Grüße, Welt';
const STREAMS = ['async iterable', 'Node stream', 'web stream'];

export const replyCases: WireCase[] = [
  ...Object.keys(bodies).map<WireCase>((kind) => ({
    name: `sends a body of the kind ${kind}`,
    async run(probe) {
      const { status, text, headers } = await probe.fetch(probe.to('reply', { kind }));
      assert.deepEqual([status, text], [200, GREETING]);
      if (!/iterable|stream/.test(kind)) assert.deepEqual(headers['content-length'], ['13']);
    },
  })),
  ...['bytes', 'stream', 'file'].map<WireCase>((kind) => ({
    name: `sends 1 MiB of the kind ${kind} byte for byte`,
    async run(probe) {
      const { body } = await probe.fetch(probe.to('large', { kind }));
      assert.equal(digest(body), digest(sample(1024 ** 2)));
    },
  })),
  {
    name: 'gives an empty body and an empty file a length of 0',
    async run(probe) {
      for (const target of [probe.to('reply'), probe.to('emptyFile')]) {
        const { status, headers } = await probe.fetch(target);
        assert.deepEqual([status, headers['content-length']], [200, ['0']]);
      }
    },
  },
  {
    name: 'sends the status, and a line for each cookie',
    async run(probe) {
      const cookies = ['a=1; Expires=Thu, 01 Jan 2099 00:00:00 GMT', 'b=2'];
      const given = JSON.stringify({ 'set-cookie': cookies, 'x-city': 'Zürich' });
      const { status, headers } = await probe.fetch(
        probe.to('reply', { status: '201', headers: given }),
      );
      assert.deepEqual(
        [status, headers['set-cookie'], headers['x-city']],
        [201, cookies, ['Zürich']],
      );
    },
  },
  {
    name: 'passes a redirect to the client',
    async run(probe) {
      const target = probe.to('reply', { status: '303', headers: '{"location":"/there"}' });
      const { status, headers } = await probe.fetch(target);
      assert.deepEqual([status, headers.location], [303, ['/there']]);
    },
  },
  {
    name: 'frames rightly whatever the app says, in any letter case',
    async run(probe) {
      for (const headers of ['{"Content-Length":"13"}', '{"Transfer-Encoding":"chunked"}']) {
        for (const kind of ['string', 'iterable']) {
          assert.equal((await probe.fetch(probe.to('reply', { kind, headers }))).text, GREETING);
        }
      }
    },
  },
  {
    name: 'answers HEAD with the length and no body',
    async run(probe) {
      const wire = probe.send(probe.to('hello'), {
        method: 'HEAD',
        headers: ['Connection: close'],
      });
      assert.deepEqual((await wire.head()).headers['content-length'], ['12']);
      assert.equal(await wire.rest(), '');
    },
  },
  {
    name: 'releases a sent body once',
    async run(probe) {
      await probe.fetch(probe.to('reply', { kind: 'async iterable' }));
      assert.ok((await probe.expectReleased()).includes('finished 200 complete'));
    },
  },
  ...STREAMS.map<WireCase>((kind) => ({
    name: `releases an unsent ${kind} once after HEAD`,
    async run(probe) {
      const wire = probe.send(probe.to('reply', { kind }), { method: 'HEAD' });
      assert.equal((await wire.head()).status, 200);
      await probe.expectReleased();
    },
  })),
  ...['204', '304'].map<WireCase>((status) => ({
    name: `sends a ${status} with no framing and no bytes, and releases its body once`,
    async run(probe) {
      const wire = probe.send(probe.to('reply', { status, kind: 'async iterable' }));
      const { headers, ...head } = await wire.head();
      const framing = headers['content-length'] ?? headers['transfer-encoding'];
      assert.deepEqual([head.status, framing], [Number(status), undefined]);
      await probe.expectReleased();
      if (/close/i.test(String(headers.connection))) assert.equal(await wire.rest(), '');
      else await probe.expectReusable(wire);
    },
  })),
  {
    name: 'sends each chunk as it is made',
    needs: ['streaming'],
    async run(probe) {
      const wire = probe.send(probe.to('paused'));
      let text = '';
      for await (const piece of wire.body(await wire.head())) {
        text += piece;
        if (text === 'first') await probe.go();
      }
      assert.equal(text, 'firstsecond');
    },
  },
  {
    name: 'is read no faster than the client takes it',
    needs: ['streaming', 'back-pressure'],
    async run(probe) {
      probe.send(probe.to('flood')).socket.pause();
      const events = await probe.events('flood');
      assert.deepEqual(events, ['called', 'flood held back']);
    },
  },
  {
    name: 'survives early hints, whether or not they are sent',
    async run(probe) {
      assert.equal((await probe.fetch(probe.to('hints'))).text, 'hinted');
    },
  },
  {
    name: 'sends early hints ahead of the reply',
    needs: ['early-hints'],
    async run(probe) {
      const { status, headers } = await probe.send(probe.to('hints')).head();
      assert.deepEqual([status, headers.link], [103, ['</a.css>; rel=preload; as=style']]);
    },
  },
  {
    name: 'hands over the socket after a 101, with the bytes that came early',
    needs: ['upgrade'],
    async run(probe) {
      const request = probe.request(probe.to('upgrade'), {
        headers: ['Connection: upgrade', 'Upgrade: echo'],
      });
      const wire = probe.connect().write(`${request}early`);
      const { status, headers } = await wire.head();
      assert.deepEqual([status, headers.upgrade], [101, ['echo']]);
      assert.equal(await wire.write(' late').take(10), 'early late');
      wire.socket.end();
      await probe.events('finished 101');
    },
  },
];
