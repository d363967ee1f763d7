import { Duplex } from 'node:stream';

type Done = (error?: Error | null) => void;
type Writes = { chunk: Buffer }[];

/**
 * Stands in for the socket. ws wants to write the handshake itself, but that has to be a reply and
 * pass the middleware. So the relay keeps it, holds back what follows, and joins the socket later.
 */
export class Relay extends Duplex {
  /** What was written before `hold()`. */
  readonly handshake: Buffer[] = [];
  #holding = false;
  #held: (() => void) | undefined;
  #socket: Duplex | undefined;

  get spliced(): boolean {
    return this.#socket !== undefined;
  }

  /** The handshake is complete: what comes next is for the client. */
  hold(): void {
    this.#holding = true;
  }

  /** Joins the real socket. If the relay is closed already, it closes that too and gives false. */
  splice(socket: Duplex): boolean {
    socket.on('error', (error) => this.destroy(error));
    if (this.destroyed) {
      socket.destroy();
      return false;
    }
    this.#socket = socket;
    socket.on('data', (chunk) => this.push(chunk) || socket.pause());
    socket.on('end', () => this.push(null));
    socket.on('close', () => {
      // A slow reader still gets the last messages of a client that has hung up in good order.
      if (socket.readableEnded && !this.readableEnded) this.once('end', () => this.destroy());
      else this.destroy();
    });
    this.#held?.();
    this.#held = undefined;
    return true;
  }

  override _read(): void {
    this.#socket?.resume();
  }

  override _writev(writes: Writes, done: Done): void {
    const socket = this.#socket;
    if (socket === undefined && this.#holding) {
      this.#held = () => this._writev(writes, done);
    } else if (socket === undefined) {
      this.handshake.push(...writes.map(({ chunk }) => chunk));
      done();
    } else if (socket.writableEnded) {
      done();
    } else {
      // Waiting for the last write keeps ws's `bufferedAmount` and its send callbacks true.
      const last = writes.at(-1);
      socket.cork();
      for (const write of writes) socket.write(write.chunk, write === last ? done : undefined);
      socket.uncork();
    }
  }

  override _final(done: Done): void {
    if (this.#socket !== undefined) this.#socket.end(() => done());
    else if (this.#holding) this.#held = () => this._final(done);
    else done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#socket?.destroy();
    done(error);
  }
}
