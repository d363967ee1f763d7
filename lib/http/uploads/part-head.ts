import { decodeAs, resolveCharset } from '../charset.ts';
import { isJsonType, parseContentType } from '../content-type.ts';
import { HttpError } from '../http-error.ts';
import { quote } from '../quote.ts';
import { safeFilename } from './filename.ts';
import { malformed, type RawHead } from './splitter.ts';

export interface PartHead {
  readonly name: string;
  readonly type: string;
  readonly charset: string | undefined;
  /** Safe to use, or `undefined` for a text field. */
  readonly filename: string | undefined;
  /** Whether the client named the file. One with no name and no bytes is an input left empty. */
  readonly named: boolean;
}

const UNENCODED = /^(?:binary|[78]bit)?$/i;

/** Decodes a part's head. `formCharset` is the label that the form as a whole gave, if any. */
export function readHead(raw: RawHead, formCharset: string | undefined): PartHead {
  if (raw.name === undefined) throw malformed('a part has no name');
  const name = decodeName(raw.name, formCharset, 'A field name');
  const header = (key: string) => raw.headers[key]?.[0]?.trim() ?? '';
  const encoding = header('content-transfer-encoding');
  // RFC 7578 §4.7 has retired these. Ignoring one would store the encoded text as the content.
  if (!UNENCODED.test(encoding)) {
    const problem = `Part ${quote(name)} has Content-Transfer-Encoding ${quote(encoding)}`;
    throw new HttpError(415, `${problem} (send the bytes as they are)`);
  }
  const { type, parameters } = parseContentType(header('content-type'));
  const { charset } = parameters;
  const keys = header('content-disposition').replace(/"(?:[^"\\]|\\.)*"/g, '');
  if (!/;\s*filename\*?=/i.test(keys) && (charset !== undefined || isText(type))) {
    return { name, type: type || 'text/plain', charset, filename: undefined, named: false };
  }
  const given = raw.filename ?? '';
  const extended = /;\s*filename\*=/i.test(keys);
  const subject = `The file name of ${quote(name)}`;
  const filename = safeFilename(extended ? given : decodeName(given, formCharset, subject));
  return { name, type: type || 'application/octet-stream', charset, filename, named: given !== '' };
}

function isText(type: string): boolean {
  return /^$|^text\/|[/+]xml$|\/x-www-form-urlencoded$/.test(type) || isJsonType(type);
}

function decodeName(raw: string, label: string | undefined, subject: string): string {
  const name = /[\x80-\xff]/.test(raw)
    ? decodeAs(Buffer.from(raw, 'latin1'), resolveCharset(label), subject)
    : raw;
  // The HTML Standard has browsers escape these three, and leave every other % as it is.
  return name.replace(/%(?:22|0A|0D)/g, decodeURIComponent);
}
