import type { Env } from '../../contract/env.ts';
import type { Limits } from '../../contract/limits.ts';
import { decodeText } from '../charset.ts';
import { parseContentType } from '../content-type.ts';
import { HttpError, limitError } from '../http-error.ts';
import { quote } from '../quote.ts';
import { FileContent } from './file-content.ts';
import { readHead } from './part-head.ts';
import { Pieces } from './pieces.ts';
import { Splitter } from './splitter.ts';

/** What `request.parts()` gives. */
export type Part = FieldPart | FilePart;

export interface FieldPart {
  readonly kind: 'field';
  /** As it was sent: brackets do not nest here. */
  readonly name: string;
  /** The media type, in lower case and without parameters. Default: `text/plain`. */
  readonly type: string;
  readonly value: string;
}

/** A file on its way in. Its bytes can be read once, and only until the next part is asked for. */
export interface FilePart extends AsyncIterable<Uint8Array> {
  readonly kind: 'file';
  readonly name: string;
  /** The media type that the client claims. Default: `application/octet-stream`. */
  readonly type: string;
  /** Safe to join to a directory, and never empty. */
  readonly filename: string;
}

/** The parts of a multipart form as they arrive, no faster than they are read. */
export async function* streamParts(env: Env, limits: Limits): AsyncGenerator<Part> {
  const { type, parameters } = parseContentType(env.CONTENT_TYPE);
  if (type !== 'multipart/form-data') {
    throw new HttpError(415, `Content-Type must be multipart/form-data, but is ${quote(type)}`);
  }
  const pieces = new Pieces(await Splitter.open(parameters.boundary), env.input);
  const count = new Tally(limits);
  let { charset } = parameters;
  for (let raw = await pieces.nextHead(); raw; raw = await pieces.nextHead()) {
    count.part();
    const head = readHead(raw, charset);
    const { name, filename } = head;
    count.text('names', name.length);
    if (filename === undefined) {
      const bytes = await readField(pieces, count);
      const value = decodeText(bytes, head.charset ?? charset, `Field ${quote(name)}`);
      // RFC 7578 §4.6: a browser fills this field with the charset of the others.
      if (name === '_charset_' && value !== '') charset = value;
      yield { kind: 'field', name, type: head.type, value };
    } else if (head.named || (await pieces.peek()) !== null) {
      count.file();
      const content = new FileContent(filename, pieces, limits.fileBytes);
      const read = () => content.open();
      yield { kind: 'file', name, type: head.type, filename, [Symbol.asyncIterator]: read };
      await content.skip();
    } else {
      await pieces.nextChunk();
    }
  }
}

async function readField(pieces: Pieces, count: Tally): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  for (let chunk = await pieces.nextChunk(); chunk; chunk = await pieces.nextChunk()) {
    count.text('values', chunk.length);
    chunks.push(chunk);
  }
  return chunks.length === 1 ? (chunks[0] as Uint8Array) : Buffer.concat(chunks);
}

/** Keeps a form within its limits. */
class Tally {
  readonly #limits: Limits;
  #parts = 0;
  #files = 0;
  readonly #text = { names: 0, values: 0 };

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  part(): void {
    const { formParts } = this.#limits;
    if (++this.#parts <= formParts) return;
    throw limitError(413, `Form has more than ${formParts} parts`, 'formParts');
  }

  file(): void {
    const { formFiles } = this.#limits;
    if (++this.#files <= formFiles) return;
    throw limitError(413, `Form has more than ${formFiles} files`, 'formFiles');
  }

  /** Names and values are counted apart, so that values exactly at the limit pass. */
  text(kind: 'names' | 'values', bytes: number): void {
    const { bufferedBytes } = this.#limits;
    this.#text[kind] += bytes;
    if (this.#text[kind] <= bufferedBytes) return;
    const problem = `Form's field ${kind} are larger than ${bufferedBytes} bytes together`;
    throw limitError(413, problem, 'bufferedBytes');
  }
}
