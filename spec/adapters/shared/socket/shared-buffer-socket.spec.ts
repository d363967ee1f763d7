import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer, Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SharedBufferSocket } from '../../../../adapters/shared/socket/shared-buffer-socket.ts';
import { deferred } from '../../../support/wire.ts';

test('turns off the delay of a connection that was made before it took over', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const client = connect(server.address().port, '127.0.0.1');
  // The client connects in the next tick, and the server accepts no sooner than the next turn.
  await new Promise(process.nextTick);
  const setNoDelay = vi.spyOn(Socket.prototype, 'setNoDelay');
  const accepted = deferred<Socket>();
  SharedBufferSocket.interceptConnections(server, accepted.resolve);
  const socket = await accepted.promise;
  onTestFinished(() => {
    setNoDelay.mockRestore();
    for (const each of [client, socket]) each.destroy();
    server.close();
  });
  expect(setNoDelay.mock.contexts).toContain(socket);
});

describe('staged bytes', () => {
  async function listen() {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    SharedBufferSocket.interceptConnections(server, (socket) => server.emit('accepted', socket));
    onTestFinished(() => void server.close());
    return async () => {
      const client = connect(server.address().port, '127.0.0.1');
      const [socket] = await once(server, 'accepted');
      onTestFinished(() => void socket.destroy());
      return { client, socket };
    };
  }

  test('of a socket that has closed do not reach the next owner of its descriptor', async () => {
    const open = await listen();
    const gone = await open();
    const { fd } = gone.socket._handle;
    gone.socket.stage('secret', '', 0);
    gone.socket.destroy();
    const folder = mkdtempSync(join(tmpdir(), 'callenv-staged-'));
    const files: number[] = [];
    onTestFinished(() => {
      for (const file of files) closeSync(file);
      rmSync(folder, { recursive: true });
    });
    while (files.at(-1) !== fd) files.push(openSync(join(folder, 'next'), 'a'));
    expect(gone.socket.sendStaged()).toBe(false);
    expect(readFileSync(join(folder, 'next'), 'utf8')).toBe('');
  });

  test('arrive whole and in order when the socket fills', async () => {
    const { client, socket } = await (await listen())();
    let expected = '';
    for (let waiting = 0, count = 0; waiting < 3; count++) {
      const body = `${count},`.padEnd(30_000, 'é');
      expect(socket.stage('<', body, Buffer.byteLength(body), '>')).toBe(true);
      if (!socket.sendStaged()) waiting++;
      expected += `<${body}>`;
    }
    socket.end();
    expect((await text(client)) === expected).toBe(true);
  });
});
