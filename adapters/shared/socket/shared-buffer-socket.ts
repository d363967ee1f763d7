import { type Server, Socket, type SocketConstructorOpts } from 'node:net';
import type { Chunk } from '../../../lib/contract/reply.ts';
import { BACKLOG } from './address.ts';

const { writeSync } = process.getBuiltinModule('node:fs');

/** What we use of the private handle of an accepted socket, and of a listening one. */
type Handle = { useUserBuffer?: unknown; fd?: number };
type ServerHandle = {
  onconnection?: (status: number, handle?: Handle) => void;
  setNoDelay?: (enable: boolean) => number;
};

const buffer = Buffer.allocUnsafeSlow(64 * 1024);
/** Holds the bytes that sockets have staged. It is used from its start again once all are sent. */
const outgoing = Buffer.allocUnsafeSlow(256 * 1024);
let outgoingEnd = 0;
let stagedSockets = 0;
/** A larger body is not worth copying. */
const MAX_STAGED_BODY = 64 * 1024;

/**
 * A socket that reads into one buffer shared by all, which saves allocating, shrinking and
 * collecting a buffer for every read: about a fifth of the time of a small request.
 */
export class SharedBufferSocket extends Socket {
  /**
   * Receives each read in place of a 'data' event, and must copy the bytes that it keeps. While it
   * is unset, this is an ordinary stream.
   */
  onRead: ((bytes: Buffer) => void) | undefined;

  /** The file descriptor. It is negative where sockets have none, as on Windows. */
  readonly #descriptor: number;
  #stagedStart = 0;
  #stagedEnd = 0;

  /**
   * Has a listening server give its connections to `accept` as paused sockets of this class, in
   * place of its 'connection' event. Node offers `onread` only for sockets that one constructs, so
   * this takes each handle before Node wraps it. On other runtimes it changes nothing.
   */
  static interceptConnections(server: Server, accept: (socket: Socket) => void): void {
    const listening: ServerHandle | null | undefined = Reflect.get(server, '_handle');
    const usual = listening?.onconnection;
    if (!listening || !usual || process.versions.deno || process.versions.bun) return;
    // On Linux a connection inherits this setting, which saves a system call for each.
    const inheritsNoDelay = process.platform === 'linux' && listening.setNoDelay?.(true) === 0;
    // Those that the kernel holds already, as after socket activation, were made without it.
    let toSet = inheritsNoDelay ? BACKLOG + 1 : Number.POSITIVE_INFINITY;
    listening.onconnection = (status, handle) => {
      if (typeof handle?.useUserBuffer !== 'function') return usual.call(listening, status, handle);
      const socket = new SharedBufferSocket(handle);
      accept(toSet-- > 0 ? socket.setNoDelay() : socket);
    };
  }

  private constructor(handle: Handle) {
    super({
      handle,
      onread: { buffer, callback: (length: number): boolean => this.#handleRead(length) },
      allowHalfOpen: true,
      pauseOnCreate: true,
      // Node sets these three on a copy of the options. Adding keys to a copy is slow in V8 11.
      emitClose: false,
      autoDestroy: true,
      decodeStrings: false,
    } as SocketConstructorOpts);
    this.#descriptor = handle.fd ?? -1;
  }

  /**
   * Copies `head`, a body of `length` bytes and `tail` for `sendStaged`, which must be called before
   * anything else is written. `head` and `tail` are Latin-1. Returns false, with nothing staged, if
   * they must go through `write`.
   */
  stage(head: string, body: Chunk, length: number, tail = ''): boolean {
    const start = outgoingEnd;
    const end = start + head.length + length + tail.length;
    if (this.#descriptor < 0 || length > MAX_STAGED_BODY || end > outgoing.length) return false;
    if (typeof body === 'string' && body.length === length) {
      // A string with as many bytes as characters is ASCII, and goes with the rest in one call.
      outgoing.write(head + body + tail, start, 'latin1');
    } else {
      outgoing.write(head, start, 'latin1');
      if (typeof body === 'string') outgoing.write(body, start + head.length);
      else outgoing.set(body, start + head.length);
      if (tail !== '') outgoing.write(tail, end - tail.length, 'latin1');
    }
    this.#stagedStart = start;
    this.#stagedEnd = outgoingEnd = end;
    stagedSockets++;
    return true;
  }

  /**
   * Writes straight to the descriptor, which saves the stream's request object and tick. Returns
   * whether all has left the process. What has not is given to the stream.
   */
  sendStaged(): boolean {
    let start = this.#stagedStart;
    const end = this.#stagedEnd;
    if (--stagedSockets === 0) outgoingEnd = 0;
    // The descriptor of a socket that has closed may belong to another by now.
    if (!this.writable) return false;
    try {
      if (this.writableLength === 0)
        start += writeSync(this.#descriptor, outgoing, start, end - start);
    } catch {
      // The socket is full or broken, and the stream knows what to do about either.
    }
    if (start < end) this.write(Buffer.from(outgoing.subarray(start, end)));
    return start === end;
  }

  #handleRead(length: number): boolean {
    const bytes = buffer.subarray(0, length);
    if (this.onRead === undefined) return this.push(Buffer.from(bytes));
    this.onRead(bytes);
    return true;
  }
}

/** Returns bytes that are safe to keep, by copying them if they are in the shared read buffer. */
export function copyIfShared(bytes: Buffer): Buffer {
  return bytes.buffer === buffer.buffer ? Buffer.from(bytes) : bytes;
}

/**
 * Writes `last`, and returns whether all that was written has left the process. If not, `later` is
 * called when it has. After a failed write it is not: the socket closes, which aborts the exchange.
 */
export function flush(
  socket: Socket,
  later: () => void,
  last: Chunk = '',
  encoding: BufferEncoding = 'latin1',
): boolean {
  if (last === '' && socket.writableLength === 0 && socket.writable) return true;
  socket.write(last, encoding, (error) => error || socket.destroyed || later());
  return false;
}
