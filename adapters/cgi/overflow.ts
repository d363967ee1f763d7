const PIECE_BYTES = 64 * 1024;

/** A queue of bytes in a file with no name. It may block, since the process has one request. */
export class Overflow {
  readonly #fs = process.getBuiltinModule('node:fs');
  readonly #fd: number;
  #written = 0;
  #read = 0;

  constructor() {
    const folder = process.getBuiltinModule('node:os').tmpdir();
    const path = `${folder}/callenv-body-${crypto.randomUUID()}`;
    this.#fd = this.#fs.openSync(path, 'wx+', 0o600);
    this.#fs.unlinkSync(path);
  }

  get empty(): boolean {
    return this.#read === this.#written;
  }

  push(bytes: Uint8Array): void {
    this.#fs.writeFileSync(this.#fd, bytes);
    this.#written += bytes.length;
  }

  shift(): Buffer {
    const piece = Buffer.allocUnsafe(PIECE_BYTES);
    const length = this.#fs.readSync(this.#fd, piece, 0, PIECE_BYTES, this.#read);
    this.#read += length;
    return piece.subarray(0, length);
  }
}
