import { connect } from 'node:tls';
import { text, upgradeBody } from 'callenv';
import { builtin, node } from 'callenv/adapters';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { certificate, openssl } from '../../support/certificate.ts';
import { describeWith } from '../../support/programs.ts';
import { head, readText, serveForTest, Wire } from '../../support/wire.ts';

/** `é` in UTF-8, one character a byte. */
const E = '\xc3\xa9';
const OFFER = ['Connection: Upgrade', 'Upgrade: h2c'];

async function show(env) {
  const line = `${env.REQUEST_METHOD} ${env.REQUEST_URI} ${await readText(env.input)}`;
  return text(Buffer.from(line, 'latin1'));
}

const post = (target: string, body: string, ...lines: string[]) =>
  head(`POST ${target}`, `Content-Length: ${body.length}`, ...lines) + body;

describe.each([builtin, node])('$name', (adapter) => {
  test('takes raw bytes in the target on a fresh and on a kept connection', async () => {
    const wire = await (await serveForTest(adapter, show)).open();
    for (const line of [`UNLOCK /${E}`, 'GET /', `PATCH /${E}?q=${E}`, `GET http://b/${E}`]) {
      expect((await wire.send(head(line)).response()).body).toBe(`${line} `);
    }
  });

  test('takes them in a pipeline, behind bodies and with Upgrade offers', async () => {
    const wire = await (await serveForTest(adapter, show)).open();
    wire.send(post(`/1${E}`, 'GET /a ') + post(`/2${E}`, 'PUT', ...OFFER));
    wire.send(head(`GET /3${E}`, ...OFFER) + head('GET /4') + head(`GET /5${E}`));
    const lines = [
      `POST /1${E} GET /a `,
      `POST /2${E} PUT`,
      `GET /3${E} `,
      'GET /4 ',
      `GET /5${E} `,
    ];
    for (const line of lines) expect((await wire.response()).body).toBe(line);
  });

  test('takes a packet full of them, behind a reply that has filled the socket', async () => {
    const app = (env) => text(env.PATH_INFO === '/big' ? 'x'.repeat(200_000) : env.PATH_INFO);
    const wire = await (await serveForTest(adapter, app)).open();
    const numbers = Array.from({ length: 1500 }, (_, number) => number);
    wire.send(head('GET /big') + numbers.map((number) => head(`GET /${E}${number}`)).join(''));
    expect((await wire.response()).body).toHaveLength(200_000);
    for (const number of numbers) expect((await wire.response()).body).toBe(`/%C3%A9${number}`);
  });

  test('upgrades such a request, and keeps the bytes behind it', async () => {
    const echo = upgradeBody((socket) => socket.pipe(socket));
    const wire = await (await serveForTest(adapter, () => [101, { upgrade: 'h2c' }, echo])).open();
    expect((await wire.send(head(`GET /${E}`, ...OFFER) + E).head()).status).toBe(101);
    expect(await wire.send('!').read(3)).toBe(`${E}!`);
  });

  describeWith({ openssl }, 'over TLS', () => {
    test('takes them', async () => {
      const { url } = await serveForTest(adapter, show, { tls: certificate() });
      const port = Number(new URL(url).port);
      const wire = new Wire(connect({ host: '127.0.0.1', port, ca: certificate().cert }));
      for (const body of ['a', 'b'.repeat(100_000)]) {
        expect((await wire.send(post(`/${E}`, body)).response()).body).toBe(`POST /${E} ${body}`);
      }
    });
  });

  test('holds such a request to the same limits and rules', async () => {
    const server = await serveForTest(adapter, show, { limits: { targetBytes: 5 } });
    const status = async (request) => (await (await server.open()).send(request).response()).status;
    expect(await status(head(`GET /${E}${E}`))).toBe(200);
    expect(await status(head(`GET /${E}${E}a`))).toBe(414);
    expect(await status(head(`GET /${E}\x01`))).toBe(400);
    expect(await status(head(`GET ${E}`))).toBe(400);
    expect(await status(post(`/${E}`, '0\r\n\r\n', 'Transfer-Encoding: chunked'))).toBe(400);
  });

  test('answers 408 to part of a head that came with the request before', async () => {
    const server = await serveForTest(adapter, show, { limits: { headTimeout: 300 } });
    const wire = (await server.open()).send(`${head('GET /')}GET /ha`);
    expect([(await wire.response()).status, (await wire.response()).status]).toEqual([200, 408]);
  });
});

test.each([
  ['the method began in an earlier packet', `${head('GET /')}PROP`, head(`PATCH /${E}`)],
  ['the target began in an earlier packet', `${head('GET /')}GET /a`, head(E)],
  [
    'the end of a body could be part of the method',
    head('GET /'),
    post('/', 'UN') + head(`LOCK /${E}`),
  ],
])('node answers 400 where %s', async (_, first, second) => {
  const wire = await (await serveForTest(node, show)).open();
  await wire.send(first).response();
  const rest = await wire.send(second).rest();
  expect(rest).toContain('HTTP/1.1 400 ');
  expect(rest).not.toContain(E);
});

test('node reads each request as it was sent or refuses it, wherever the packets part', async () => {
  const server = await serveForTest(node, show);
  const request = fc.record({
    method: fc.constantFrom('GET', 'PATCH', 'PROPPATCH', 'LOCK', 'UNLOCK'),
    target: fc.constantFrom('/', `/${E}`, `/a?${E}=${E}`),
    body: fc.constantFrom('', 'UN', 'PROP', 'GET /', '\r\n'),
  });
  const property = fc.asyncProperty(
    fc.array(request, { minLength: 1 }),
    fc.nat(),
    async (all, cut) => {
      const sent = all
        .map(
          ({ method, target, body }) =>
            head(`${method} ${target}`, `Content-Length: ${body.length}`) + body,
        )
        .join('');
      const wire = await server.open();
      await wire.send(head('GET /') + sent.slice(0, cut % sent.length)).response();
      wire.send(sent.slice(cut % sent.length));
      for (const { method, target, body } of all) {
        const reply = await wire.response();
        if (reply.status === 400 && target !== '/') break;
        expect(reply.body).toBe(`${method} ${target} ${body}`);
      }
      wire.socket.destroy();
    },
  );
  await fc.assert(property, { numRuns: 200 });
});
