import { type IncomingHttpHeaders, request } from 'node:http';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';

export interface Answer {
  status?: number;
  headers: IncomingHttpHeaders;
  /** Decoded, if it came whole. */
  body: Buffer;
  whole: boolean;
}

const DECODERS = { br: brotliDecompressSync, gzip: gunzipSync };

/** Sends one request on a connection of its own. `leave()` breaks that off. */
export function ask(url: string, { method, headers, body, chunked }, onHead = () => {}) {
  const sending = request(url, { method, headers, agent: false });
  const received = new Promise<Answer>((resolve) => {
    const gather = ({ statusCode: status, headers }, stream, chunks: Buffer[] = []) => {
      onHead();
      stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
      stream.on('close', () =>
        resolve({ status, headers, body: Buffer.concat(chunks), whole: stream.readableEnded }),
      );
    };
    sending.on('response', (response) => gather(response, response));
    sending.on('upgrade', (response, socket, early) => gather(response, socket, [early]));
    sending.on('error', () => resolve({ headers: {}, body: Buffer.alloc(0), whole: false }));
  });
  if (body !== undefined && chunked) sending.write(body);
  sending.end(chunked ? undefined : body);
  const answer = received.then((got) => {
    const decode = got.whole && method !== 'HEAD' && DECODERS[got.headers['content-encoding']];
    return decode ? { ...got, body: decode(got.body) } : got;
  });
  return { answer, leave: () => sending.socket?.resetAndDestroy() };
}
