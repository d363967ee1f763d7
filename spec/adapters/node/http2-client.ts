import { once } from 'node:events';
import { type ClientHttp2Session, connect, type OutgoingHttpHeaders } from 'node:http2';
import { onTestFinished } from 'vitest';
import { readText } from '../../support/wire.ts';

/** An HTTP/2 session that lasts until the test ends. */
export async function openSession(url: string, options = {}): Promise<ClientHttp2Session> {
  const session = connect(url, options).on('error', () => {});
  onTestFinished(() => session.destroy());
  await once(session, 'connect');
  return session;
}

export async function ask(
  session: ClientHttp2Session,
  sent: OutgoingHttpHeaders = {},
  body?: string,
) {
  const stream = session.request(sent);
  if (body !== undefined) stream.end(body);
  const [headers] = await once(stream, 'response');
  return { status: headers[':status'], headers, body: await readText(stream) };
}
