import { HttpError } from '../http-error.ts';

/** Receives a multipart body without its preamble, its epilogue and any padding of boundaries. */
export interface BoundaryListener {
  /** Bytes between two boundaries, from the CRLF that ends the first. */
  content(bytes: Buffer): void;
  boundary(): void;
}

const [TAB, LF, CR, SPACE, DASH, COLON] = [0x09, 0x0a, 0x0d, 0x20, 0x2d, 0x3a];
const CRLF = Buffer.from('\r\n');
const UTF8_BOM = Buffer.from([0xef, 0xbb, 0xbf]);
/** How far past a boundary its line is examined: the longest line of RFC 5322 §2.1.1. */
const LOOKAHEAD_BYTES = 998;
/** The part of `Content-Disposition: form-data` that every client writes in one case. */
const FORM_DATA = Buffer.from('isposition: form-data');
/** In binary data, Node finds up to seven bytes in under half the time that it takes for more. */
const FORM_DATA_START = FORM_DATA.subarray(0, 7);
const DISPOSITION = /content-disposition:/i;

export const BAD_BOUNDARY = 'a boundary is not followed by CRLF, part headers and an empty line';
const MISPLACED = 'a boundary does not start its line (send CRLF before it)';
const DAMAGED = 'a part follows a line that is one byte off its boundary (repeat it exactly)';
const BEFORE_FIRST = 'a part comes before its first boundary (check that boundary for damage)';
const AFTER_LAST = 'a part follows its closing boundary';

export function malformed(problem: string): HttpError {
  return new HttpError(400, `Multipart form is malformed: ${problem}`);
}

/**
 * Checks the boundary lines of a body against RFC 2046 §5.1.1. A line that is nearly a boundary
 * makes busboy drop a part or join it to the one before, with no error, so such a line is a 400.
 */
export class BoundaryChecker {
  /** Two dashes and the boundary. */
  readonly #marker: Buffer;
  readonly #listener: BoundaryListener;
  #place: 'start' | 'preamble' | 'parts' | 'epilogue' = 'start';
  /** The end of the last chunk, if only later bytes can tell what it is. */
  #held: Buffer = Buffer.alloc(0);
  /** The last bytes that were passed since a boundary, in which a header may have begun. */
  #tail = '';
  #epilogueHasText = false;

  constructor(boundary: string, listener: BoundaryListener) {
    this.#marker = Buffer.from(`--${boundary}`, 'latin1');
    this.#listener = listener;
  }

  /** Passes on as much as is certain. Throws a 400 for a malformed body. */
  write(chunk: Buffer): void {
    let bytes = this.#held.length === 0 ? chunk : Buffer.concat([this.#held, chunk]);
    if (this.#place === 'start') {
      this.#held = bytes;
      if (bytes.length <= UTF8_BOM.length) return;
      if (UTF8_BOM.equals(bytes.subarray(0, 3))) bytes = bytes.subarray(3);
      // The first boundary needs no line end before it.
      if (bytes[0] === DASH) bytes = Buffer.concat([CRLF, bytes]);
      this.#place = 'preamble';
    }
    this.#held = bytes.subarray(this.#scan(bytes));
  }

  /** Throws a 400 unless the form is whole. No body at all is an empty form. */
  end(): void {
    if (this.#place === 'start' && [0, 3].includes(this.#held.length)) {
      if (this.#held.every((byte, at) => byte === UTF8_BOM[at])) return;
    }
    // The closing boundary needs no line end after it.
    if (this.#held.includes(this.#marker))
      this.write(this.#held.at(-1) === CR ? CRLF.subarray(1) : CRLF);
    if (this.#place === 'epilogue') return;
    if (this.#place === 'parts') throw malformed('it ends before its closing boundary');
    throw malformed('no part begins with the boundary of Content-Type and CRLF line ends');
  }

  /** Returns how many of the bytes it has dealt with. */
  #scan(bytes: Buffer): number {
    const marker = this.#marker;
    let done = 0;
    for (let at = bytes.indexOf(marker); at !== -1; ) {
      const startsLine = at - 2 >= done && bytes[at - 2] === CR && bytes[at - 1] === LF;
      const after = at + marker.length;
      const closes = bytes[after] === DASH && bytes[after + 1] === DASH;
      const lineEnd = skipPadding(bytes, closes ? after + 2 : after);
      const isBoundary = startsLine || this.#place === 'epilogue';
      const fits = isBoundary
        ? endsLine(bytes, lineEnd, closes)
        : !closes && opensPart(bytes, lineEnd);
      if (fits === undefined || (bytes[after] === DASH && after + 1 === bytes.length)) {
        const from = startsLine ? at - 2 : at;
        this.#pass(bytes.subarray(done, from));
        return from;
      }
      if (isBoundary) {
        this.#pass(bytes.subarray(done, startsLine ? at - 2 : at), true);
        this.#cross(closes, fits);
        done = lineEnd;
      } else if (fits) {
        throw malformed(MISPLACED);
      }
      // A boundary can overlap itself, as one made of dashes does.
      at = bytes.indexOf(marker, isBoundary ? done : at + 1);
    }
    const certain = this.#unfinishedFrom(bytes, done);
    this.#pass(bytes.subarray(done, certain));
    return certain;
  }

  /** Where a boundary that the next chunk may complete begins, with its CRLF. */
  #unfinishedFrom(bytes: Buffer, least: number): number {
    const marker = this.#marker;
    const { length } = bytes;
    let at = Math.max(least, length - marker.length + 1);
    while (
      at < length &&
      (bytes[at] !== DASH || marker.compare(bytes, at, length, 0, length - at))
    ) {
      at++;
    }
    if (at - 2 >= least && bytes[at - 2] === CR && bytes[at - 1] === LF) return at - 2;
    return at === length && at > least && bytes[at - 1] === CR ? at - 1 : at;
  }

  #cross(closes: boolean, endsWell: boolean): void {
    if (this.#place === 'epilogue') {
      // Some clients close a form twice. With text between, the first was in a part's content.
      if (!closes || this.#epilogueHasText) throw malformed(AFTER_LAST);
      return;
    }
    if (!endsWell)
      throw malformed(closes ? 'text follows its closing boundary on the same line' : BAD_BOUNDARY);
    this.#place = closes ? 'epilogue' : 'parts';
    this.#tail = '';
    this.#listener.boundary();
  }

  #pass(bytes: Buffer, endsPart = false): void {
    if (bytes.length === 0) return;
    // Enough for a boundary line and a Content-Type that some clients put first.
    const reach = this.#marker.length + 128;
    if (this.#place === 'parts') {
      if (this.#tail !== '') {
        const seam = this.#tail + bytes.toString('latin1', 0, reach);
        this.#checkContent(Buffer.from(seam, 'latin1'), reach);
      }
      this.#checkContent(bytes, reach);
      this.#listener.content(bytes);
    } else {
      this.#checkIgnored(this.#tail + bytes.toString('latin1'));
    }
    if (endsPart) return;
    const last = bytes.toString('latin1', Math.max(0, bytes.length - reach));
    this.#tail = (this.#tail + last).slice(-reach);
  }

  /** Content may hold another form, but hardly one whose boundary is so nearly this one. */
  #checkContent(bytes: Buffer, reach: number): void {
    if (!bytes.includes(FORM_DATA_START)) return;
    for (let at = bytes.indexOf(FORM_DATA); at !== -1; at = bytes.indexOf(FORM_DATA, at + 1)) {
      const lines = bytes.toString('latin1', Math.max(0, at - reach), at).split('\r\n');
      const marker = this.#marker.toString();
      if (lines.slice(1, -1).some((line) => isOneByteOff(line, marker))) throw malformed(DAMAGED);
    }
  }

  #checkIgnored(text: string): void {
    const isEpilogue = this.#place === 'epilogue';
    if (DISPOSITION.test(text)) throw malformed(isEpilogue ? AFTER_LAST : BEFORE_FIRST);
    this.#epilogueHasText ||= isEpilogue && /\S/.test(text);
  }
}

/** Whether changing, adding or removing one character turns one text into the other. */
function isOneByteOff(one: string, other: string): boolean {
  let same = 0;
  while (same < one.length && one[same] === other[same]) same++;
  const rest = Math.max(one.length, other.length) - same - 1;
  const end = (text: string) => text.slice(text.length - rest);
  return Math.abs(one.length - other.length) <= 1 && end(one) === end(other);
}

function skipPadding(bytes: Buffer, from: number): number {
  let at = from;
  while (bytes[at] === SPACE || bytes[at] === TAB) at++;
  if (at - from > LOOKAHEAD_BYTES) throw malformed(BAD_BOUNDARY);
  return at;
}

/** Whether a boundary's line ends at `at`, or `undefined` if the bytes run out first. */
function endsLine(bytes: Buffer, at: number, closes: boolean): boolean | undefined {
  if (at === bytes.length) return undefined;
  // No part can follow the closing boundary, so a bare LF there is not ambiguous.
  if (bytes[at] !== CR) return closes && bytes[at] === LF;
  return at + 1 === bytes.length ? undefined : bytes[at + 1] === LF;
}

/** Whether any line end and a header's name come at `from`, or `undefined` if the bytes run out. */
function opensPart(bytes: Buffer, from: number): boolean | undefined {
  let name = from;
  if (bytes[name] === CR) name++;
  if (bytes[name] === LF) name++;
  for (let at = name; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    if (name === from || at - name > LOOKAHEAD_BYTES) return false;
    if (byte === COLON) return at > name;
    if (!/[\w-]/.test(String.fromCharCode(byte))) return false;
  }
  return undefined;
}
