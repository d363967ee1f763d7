const TYPE = /^form-data[ \t]*(?=;|$)/i;
const PARAMETER = new RegExp(
  [
    /;[; \t]*([^\s;="]+)[ \t]*=[ \t]*/,
    // Most clients escape a backslash. Browsers do not, so a value of theirs can end in one.
    /(?:"((?:[^"\\]|\\.)*)"[ \t]*|"([^"]*)"[ \t]*|((?![ \t])[^;"]*))(?=;|$)/,
  ]
    .map(({ source }) => source)
    .join(''),
  'y',
);

/**
 * The parameters of a part's `Content-Disposition` by lower-case name, or `undefined` unless it is
 * `form-data` and all of it can be read. busboy's own reading drops a part for a final `;`, a bare
 * `a[b]` or a final backslash, which real clients send, and replaces bytes that do not decode.
 */
export function parseDisposition(header: string): Map<string, string> | undefined {
  let at = TYPE.exec(header)?.[0].length;
  if (at === undefined) return undefined;
  const parameters = new Map<string, string>();
  for (; at < header.length; at = PARAMETER.lastIndex) {
    PARAMETER.lastIndex = at;
    const match = PARAMETER.exec(header);
    if (match === null) return /^[; \t]*$/.test(header.slice(at)) ? parameters : undefined;
    const [, name = '', escaped, literal, bare = ''] = match;
    const value =
      escaped?.replace(/\\(["\\])/g, '$1') ?? literal ?? bare.replace(/(?<![ \t])[ \t]+$/, '');
    if (!parameters.has(name.toLowerCase())) parameters.set(name.toLowerCase(), value);
  }
  return parameters;
}
