import { connect } from 'node:tls';
import { text } from 'callenv';
import { node } from 'callenv/adapters';
import { expect, test } from 'vitest';
import { certificate, openssl } from '../../support/certificate.ts';
import { describeWith } from '../../support/programs.ts';
import { head, readText, serveForTest, Wire } from '../../support/wire.ts';
import { ask, openSession } from './http2-client.ts';

const app = async (env) => {
  const { length } = await readText(env.input);
  return text(`${env.scheme} ${env.SERVER_PROTOCOL} ${env.REMOTE_ADDR} ${length}`);
};

function dial(url: string, ALPNProtocols?: string[]): Wire {
  const port = Number(new URL(url).port);
  return new Wire(connect({ port, host: '127.0.0.1', ca: certificate().cert, ALPNProtocols }));
}

describeWith({ openssl }, 'over TLS', () => {
  test('speaks HTTP/2 to a client that asks for it, and stops', async () => {
    const server = await serveForTest(node, app, { tls: certificate(), http2: true });
    const session = await openSession(server.url, { ca: certificate().cert });
    const { body } = await ask(session, { ':method': 'POST' }, 'x'.repeat(300_000));
    expect(body).toBe('https HTTP/2 127.0.0.1 300000');
    await server.stop();
    expect(server.log).toEqual([]);
  });

  test.each([
    [true, ['http/1.1']],
    [true, undefined],
    [false, ['h2', 'http/1.1']],
  ])('speaks HTTP/1.1 with http2: %s to a client that offers %j', async (http2, offer) => {
    const server = await serveForTest(node, app, { tls: certificate(), http2 });
    const { body } = await dial(server.url, offer).send(head('GET /')).response();
    expect(body).toBe('https HTTP/1.1 127.0.0.1 0');
  });

  test('lets a client that is still sending read its 413', async () => {
    const server = await serveForTest(node, app, { tls: certificate(), limits: { bodyBytes: 9 } });
    const wire = dial(server.url).send(head('POST /', 'Content-Length: 8000000'));
    await new Promise((resolve) => wire.socket.write(Buffer.alloc(8_000_000), resolve));
    expect([(await wire.response()).status, await wire.rest(), wire.error]).toEqual([
      413,
      '',
      undefined,
    ]);
  });

  test('refuses a tls option without a key', async () => {
    const tls = { cert: certificate().cert };
    await expect(node.serve(app, { tls })).rejects.toThrow('needs key and cert');
  });
});
