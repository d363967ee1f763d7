import { Socket, type SocketConstructorOpts } from 'node:net';

const buffer = Buffer.allocUnsafeSlow(64 * 1024);

/**
 * A socket that reads into one buffer shared by all, which saves allocating, shrinking and
 * collecting a buffer for every read: about a fifth of the time of a small request.
 */
export class LendingSocket extends Socket {
  /**
   * Gets each read in place of a 'data' event, and must copy what it keeps. Without a borrower this
   * is an ordinary stream.
   */
  borrower: ((bytes: Buffer) => void) | undefined;

  /**
   * Moves a paused socket that was just accepted into a lending one. Node offers `onread` only for
   * sockets that one constructs, so this takes the handle; where that is not there to take, as on
   * other runtimes, the socket stays as it is.
   */
  static adopt(accepted: Socket): Socket {
    const handle: { useUserBuffer?: unknown } | null = Reflect.get(accepted, '_handle');
    if (typeof handle?.useUserBuffer !== 'function' || process.versions.deno) return accepted;
    Reflect.set(accepted, '_handle', null);
    accepted.destroy();
    const onread = { buffer, callback: (length: number): boolean => socket.#lend(length) };
    const options = { handle, onread, allowHalfOpen: true } as SocketConstructorOpts;
    const socket = new LendingSocket(options);
    return socket.pause();
  }

  #lend(length: number): boolean {
    const bytes = buffer.subarray(0, length);
    if (this.borrower === undefined) return this.push(Buffer.from(bytes));
    this.borrower(bytes);
    return true;
  }
}

/** Bytes that are safe to keep: a copy if they are only lent. */
export function owned(bytes: Buffer): Buffer {
  return bytes.buffer === buffer.buffer ? Buffer.from(bytes) : bytes;
}
