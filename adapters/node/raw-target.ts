import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { ParseError } from './parse-error.ts';

const SPACE = 0x20;
/** Any letter will do: it is valid wherever in a target it stands. */
const MASK = 0x78;

/** A request that Node's parser refused, made fit to be parsed again. */
export interface Masked {
  /** The target as it arrived, one character a byte. */
  readonly target: string;
  /** The rest of the packet from the start of the request, with the target all ASCII. */
  readonly bytes: Buffer;
}

/**
 * Node's parser refuses bytes above 127 in a target, which curl sends as typed. Given that error
 * for a request that began in the failed packet, this masks those bytes. `before` is the request
 * that came before. Gives nothing for any other error, or where the request's start is in doubt.
 */
export function maskTarget(
  error: ParseError,
  before?: Pick<IncomingMessage, 'headersDistinct'>,
): Masked | undefined {
  const { code, rawPacket: packet, bytesParsed: at = 0 } = error;
  if (code !== 'HPE_INVALID_URL' || packet === undefined || (packet[at] ?? 0) < 0x80) return;
  const start = packet.lastIndexOf(SPACE, at) + 1;
  const end = packet.indexOf(SPACE, at);
  if (start === 0 || end === -1) return;
  const [method, shorter] = methodsEndingAt(packet, start - 1);
  // A body may end in any text, so after one, UNLOCK could as well be its "UN" and then LOCK.
  const afterBody = Number(before?.headersDistinct['content-length']?.[0]) > 0;
  if (method === undefined || (shorter && afterBody)) return;
  const target = packet.toString('latin1', start, end);
  for (let index = at; index < end; index++) {
    if ((packet[index] as number) >= 0x80) packet[index] = MASK;
  }
  return { target, bytes: packet.subarray(start - 1 - method.length) };
}

/** Longest first. */
function methodsEndingAt(packet: Buffer, end: number): string[] {
  const text = packet.toString('latin1', Math.max(0, end - 32), end);
  const { METHODS } = process.getBuiltinModule('node:http');
  return METHODS.filter((method) => text.endsWith(method)).sort((a, b) => b.length - a.length);
}

/** What `node:http` keeps on a socket. It has no public way to do either of the things below. */
interface Parsed extends Socket {
  _paused?: boolean;
  parser?: {
    [slot: number]: () => void;
    constructor: { REQUEST: number; kOnMessageBegin: number };
    initialize(type: number, resource: object, maxHeaderSize: number, lenience: number): void;
  };
}

/** Has the socket's parser call `callback` at the first byte of each request. */
export function onRequestBegin({ parser }: Parsed, callback: () => void): void {
  if (parser) parser[parser.constructor.kOnMessageBegin] = callback;
}

/** Resets a parser that has failed, and gives it `bytes` at once, so that no read overtakes them. */
export function parseAgain(socket: Parsed, bytes: Buffer, maxHeaderSize: number): void {
  const { parser, _paused: paused } = socket;
  const resource = { type: 'HTTPINCOMINGMESSAGE', socket };
  parser?.initialize(parser.constructor.REQUEST, resource, maxHeaderSize, 0);
  // Node parses a packet to its end even if it pauses halfway, but will not begin one while paused.
  socket._paused = false;
  socket.emit('data', bytes);
  if (paused) socket._paused = true;
}
