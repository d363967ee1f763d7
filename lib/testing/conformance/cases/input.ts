import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { WireCase } from '../case.ts';
import { digest, FLOOD_BYTES, STALL_TIME, sample } from '../samples.ts';

const post = (...headers: string[]) => ({ method: 'POST', headers });
const digestOf = (text: string) => digest(Buffer.from(text));

export const inputCases: WireCase[] = [
  {
    name: 'is empty without a body',
    async run(probe) {
      assert.equal((await probe.fetch(probe.to('read'))).text, digestOf(''));
    },
  },
  {
    name: 'gives 500 KB byte for byte',
    async run(probe) {
      const body = sample(500_000);
      assert.equal((await probe.fetch(probe.to('read'), { body })).text, digest(body));
    },
  },
  {
    name: 'gives a chunked multipart POST the same fields as one with a length',
    needs: ['chunked-requests'],
    async run(probe) {
      const type = 'Content-Type: multipart/form-data; boundary=b';
      const body = '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\none\r\n--b--\r\n';
      const wire = probe.send(probe.to('form'), post(type, 'Transfer-Encoding: chunked'));
      for (const piece of body.match(/.{1,11}/gs) ?? []) {
        wire.write(`${piece.length.toString(16)}\r\n${piece}\r\n`);
      }
      const chunked = await wire.write('0\r\n\r\n').response();
      const sized = await probe.fetch(probe.to('form'), { headers: [type], body });
      assert.deepEqual([chunked.text, sized.text], ['[["a","one"]]', '[["a","one"]]']);
    },
  },
  {
    name: 'reaches the app before it is whole',
    needs: ['request-streaming'],
    async run(probe) {
      const wire = probe.send(probe.to('read'), post('Content-Length: 6')).write('abc');
      await probe.events('reading');
      assert.equal((await wire.write('def').response()).text, digestOf('abcdef'));
    },
  },
  {
    name: 'arrives no faster than it is read',
    needs: ['request-streaming', 'back-pressure', 'request-back-pressure'],
    async run(probe) {
      const target = probe.to('read', { wait: '' });
      const { socket } = probe.send(target, post(`Content-Length: ${FLOOD_BYTES}`));
      await probe.events('called');
      const piece = sample(1024 ** 2);
      for (let sent = 0; sent < FLOOD_BYTES; sent += piece.length) {
        if (socket.write(piece)) continue;
        const signal = AbortSignal.timeout(STALL_TIME);
        await once(socket, 'drain', { signal }).catch((error) => assert.ok(signal.aborted, error));
        if (!signal.aborted) continue;
        socket.destroy();
        return probe.go();
      }
      assert.fail(`The adapter took in ${FLOOD_BYTES} bytes that the app had not asked for`);
    },
  },
  {
    name: 'sends 100 Continue when the app first reads',
    needs: ['100-continue'],
    async run(probe) {
      const wire = probe.send(probe.to('read'), post('Content-Length: 3', 'Expect: 100-continue'));
      assert.equal((await wire.head()).status, 100);
      assert.equal((await wire.write('abc').response()).text, digestOf('abc'));
    },
  },
  {
    name: 'sends no 100 Continue when the app replies unread',
    needs: ['100-continue'],
    async run(probe) {
      const target = probe.to('reply', { status: '403' });
      const wire = probe.send(target, post('Content-Length: 3', 'Expect: 100-continue'));
      assert.equal((await wire.head()).status, 403);
    },
  },
  {
    name: 'left unread, does not spoil the reply',
    async run(probe) {
      const { text } = await probe.send(probe.to('hello'), { body: sample(200_000) }).response();
      assert.equal(text, 'Hello, world');
    },
  },
  {
    name: 'left unread, spoils neither the reply nor the next request',
    needs: ['unread-bodies'],
    async run(probe) {
      const wire = probe.send(probe.to('hello'), { body: sample(200_000) });
      const { text, headers } = await wire.response();
      assert.equal(text, 'Hello, world');
      if (!/close/i.test(String(headers.connection))) await probe.expectReusable(wire);
    },
  },
  {
    name: 'lets a client that is still sending read its refusal',
    async run(probe) {
      const body = sample(8 * 1024 ** 2);
      const wire = probe.send(probe.to('refuse'), post(`Content-Length: ${body.length}`));
      // Like many clients it reads only when it has sent all, so a reset would cost it the reply.
      wire.socket.pause();
      await new Promise((resolve) => wire.socket.write(body, resolve));
      wire.socket.resume();
      assert.equal((await wire.response()).status, 413);
    },
  },
  {
    name: 'throws when the client leaves halfway',
    needs: ['request-streaming', 'disconnect'],
    async run(probe) {
      const wire = probe.send(probe.to('read'), post('Content-Length: 6')).write('abc');
      await probe.events('reading');
      wire.socket.destroy();
      await probe.events('read failed', 'finished');
    },
  },
  {
    name: 'does not abort the signal by ending',
    async run(probe) {
      const wire = probe.send(probe.to('read', { linger: '' }), { body: 'abc' });
      await probe.events('reading');
      await probe.go();
      assert.equal((await wire.response()).text, digestOf('abc'));
      const events = await probe.events('finished');
      assert.deepEqual(events, ['called', 'reading', 'go', 'finished 200 complete']);
    },
  },
];
