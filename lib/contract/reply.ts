import type { Duplex } from 'node:stream';

export type Reply = readonly [status: number, headers: ReplyHeaders, body: Body];

/** Names are lower case. An array sends one header line for each item. */
export type ReplyHeaders = Readonly<Record<string, string | readonly string[]>>;

/** Strings are sent as UTF-8. */
export type Chunk = string | Uint8Array;

export type Body = BufferedBody | StreamedBody | FileBody | UpgradeBody;

/** The adapter sets its length, and middleware may read it. */
export type BufferedBody = Chunk | readonly Chunk[];

/**
 * Sent with back-pressure; Node and web streams qualify. It is released once: by being read to its
 * end, or else by `return()` on its iterator, `destroy()` or `cancel()`.
 */
export type StreamedBody = Iterable<Chunk> | AsyncIterable<Chunk>;

/** Offsets of the first and the last byte, both included, as in an HTTP range. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** Registered, so that two copies of callenv in one process understand each other's bodies. */
export const bodyKind: unique symbol = Symbol.for('callenv.bodyKind');

/** Made by `fileBody()`. It holds no descriptor until it is read. */
export interface FileBody extends AsyncIterable<Uint8Array> {
  readonly [bodyKind]: 'file';
  readonly path: string;
  readonly range: ByteRange | undefined;
}

/** Made by `upgradeBody()`. The adapter writes the 101 head, then hands over the socket. */
export interface UpgradeBody {
  readonly [bodyKind]: 'upgrade';
  takeOver(socket: Duplex): unknown;
}

type Marked = { [bodyKind]?: string } | null | undefined;

export function isChunk(value: unknown): value is Chunk {
  return typeof value === 'string' || value instanceof Uint8Array;
}

export function isBuffered(body: unknown): body is BufferedBody {
  return isChunk(body) || Array.isArray(body);
}

export function isFileBody(body: unknown): body is FileBody {
  return (body as Marked)?.[bodyKind] === 'file';
}

export function isUpgradeBody(body: unknown): body is UpgradeBody {
  return (body as Marked)?.[bodyKind] === 'upgrade';
}

/** True for any iterable that is not buffered, a file body included. */
export function isStreamed(body: unknown): body is StreamedBody {
  if (typeof body !== 'object' || body === null || isBuffered(body)) return false;
  return Symbol.asyncIterator in body || Symbol.iterator in body;
}

/** RFC 9110 §6.4.1: these responses end with their head. */
export function forbidsBody(status: number): boolean {
  return status < 200 || status === 204 || status === 304;
}
