import type { Readable, Writable } from 'node:stream';
import { asBuffer } from '../charset.ts';
import { HttpError } from '../http-error.ts';

/** The start of a part. Its texts hold one character a byte, except an RFC 8187 `filename*`. */
export interface RawHead {
  readonly headers: Readonly<Record<string, string[] | undefined>>;
  readonly name: string | undefined;
  readonly filename: string | undefined;
}

/** A part is its head, any number of chunks, and `null`. */
export type Piece = RawHead | Uint8Array | null;

const UTF8_MARK = [0xef, 0xbb, 0xbf];

let busboy: typeof import('busboy') | undefined;

type Headers = Record<string, string[]>;

/**
 * What busboy 1.6 knows and does not tell. Through its events alone, a part with a bad head
 * vanishes, a field's charset is lost, and bytes that do not decode are replaced.
 */
interface Busboy extends Writable {
  _hparser: { cb(headers: Headers): void } | null;
  _bparser: { matches: number };
  _complete: boolean;
}

/** Cuts a multipart body into pieces, synchronously. Decoding and limits are left to the caller. */
export class Splitter {
  readonly #parser: Busboy;
  readonly #boundaries: { matches: number };
  #pieces: Piece[] = [];
  #headers: Headers | undefined;
  #heads = 0;
  #empty = true;
  #markBytes = 0;
  #fault: string | undefined;

  static async open(boundary: string | undefined): Promise<Splitter> {
    if (!boundary || !/^[ -~]{1,256}$/.test(boundary)) {
      const remedy = 'let the client set Content-Type itself';
      throw new HttpError(400, `Multipart Content-Type has no usable boundary (${remedy})`);
    }
    busboy ??= (await import('busboy')).default;
    const type = `multipart/form-data; boundary="${boundary.replace(/["\\]/g, '\\$&')}"`;
    return new Splitter(busboy({ headers: { 'content-type': type }, preservePath: true }));
  }

  private constructor(parser: Writable) {
    this.#parser = parser as Busboy;
    this.#boundaries = this.#parser._bparser;
    this.#watchHeaders();
    parser.on('error', () => {
      this.#fault ??= 'a part has a malformed header, or more than 16 KiB of them';
    });
    parser.on('file', (name: string | undefined, file: Readable, info: { filename?: string }) => {
      this.#pieces.push({ headers: this.#headers ?? {}, name, filename: info.filename });
      this.#headers = undefined;
      // Taken at the source, the bytes pass no stream, and an unread part cannot hang the parser.
      file.push = (chunk: Uint8Array | null) => {
        if (chunk === null || chunk.length > 0) this.#pieces.push(chunk);
        return true;
      };
    });
  }

  /** The pieces that `chunk` completes. Throws a 400 for a malformed body. */
  write(chunk: Uint8Array): Piece[] {
    if (this.#parser._complete) return [];
    this.#parser.write(asBuffer(this.#empty ? this.#skipMark(chunk) : chunk));
    if (this.#boundaries.matches > this.#heads + 1) {
      this.#fault ??= 'a boundary is not followed by CRLF, part headers and an empty line';
    }
    if (this.#fault !== undefined) throw malformed(this.#fault);
    const pieces = this.#pieces;
    this.#pieces = [];
    return pieces;
  }

  /** Throws a 400 unless the form is whole. No body at all is an empty form. */
  end(): void {
    if (this.#parser._complete || this.#empty) return;
    if (this.#heads > 0) throw malformed('it ends before its closing boundary');
    throw malformed('no part begins with the boundary of Content-Type and CRLF line ends');
  }

  /** A byte-order mark would hide the first boundary, and the first part would pass for preamble. */
  #skipMark(chunk: Uint8Array): Uint8Array {
    let at = 0;
    for (; at < chunk.length && chunk[at] === UTF8_MARK[this.#markBytes]; at++) this.#markBytes++;
    this.#empty = at === chunk.length;
    return chunk.subarray(at);
  }

  #watchHeaders(): void {
    let current: Busboy['_hparser'] = null;
    let watched = false;
    const set = (headerParser: Busboy['_hparser']) => {
      current = headerParser;
      if (headerParser === null || watched) return;
      watched = true;
      const begin = headerParser.cb;
      headerParser.cb = (headers) => {
        this.#heads++;
        this.#headers = headers;
        // With this type, busboy hands over every part as bytes.
        begin({ ...headers, 'content-type': ['application/octet-stream'] });
        if (this.#headers === undefined) return;
        this.#fault ??= 'a part has no valid Content-Disposition: form-data header';
      };
    };
    Object.defineProperty(this.#parser, '_hparser', { get: () => current, set });
  }
}

export function malformed(problem: string): HttpError {
  return new HttpError(400, `Multipart form is malformed: ${problem}`);
}
