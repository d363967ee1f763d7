import fc from 'fast-check';

const pick = fc.constantFrom;
const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength }).map((array) => Buffer.from(array).toString('latin1'));
const mostly = <T>(usual: fc.Arbitrary<T>, odd: fc.Arbitrary<T>) =>
  fc.oneof({ arbitrary: usual, weight: 8 }, odd);

const content = fc.oneof(bytes(40), pick('0\r\n\r\n', 'GET /inner HTTP/1.1\r\nHost: a\r\n\r\n'));
const field = fc
  .tuple(
    pick('Accept', 'accept', 'Cookie', 'X-A', 'X_A', 'Content-Type', 'TE', 'Content_Length'),
    pick(':', ': ', ':\t '),
    mostly(pick('', 'a', 'a, b', 'Z\xfcrich', 'a\tb ', 'x'.repeat(70)), bytes(4)),
  )
  .map((parts) => parts.join(''));

const chunk = fc
  .tuple(
    content.filter((data) => data !== ''),
    pick('', '0', '000'),
    mostly(pick('', '', ';a', ';a=b', ';a="b;\\"c"'), pick(' ', ' ;a', ';', ';a="\r\n"', ';\n')),
  )
  .map(([data, zeros, rest]) => `${zeros}${data.length.toString(16)}${rest}\r\n${data}\r\n`);

const coding = mostly(
  pick('chunked', 'Chunked', '\tchunked '),
  pick(
    '',
    'identity',
    'gzip, chunked',
    'chunked,',
    ',chunked',
    'chunked;q=1',
    '\x0bchunked',
    'chunked\xa0',
  ),
);

const framed = fc.oneof(
  fc.constant({ lines: [], body: '' }),
  fc
    .tuple(content, mostly(pick('', '0'), pick('+', '-', '0x', '1, ', '1 ')))
    .map(([body, lead]) => ({ lines: [`Content-Length: ${lead}${body.length}`], body })),
  fc
    .tuple(coding, fc.array(chunk, { maxLength: 3 }), fc.array(field, { maxLength: 2 }))
    .map(([name, chunks, trailers]) => ({
      lines: [`Transfer-Encoding: ${name}`],
      body: [`${chunks.join('')}0`, ...trailers, '', ''].join('\r\n'),
    })),
);

const request = fc
  .record({
    lead: mostly(pick(''), pick('\r\n', '\r\n\r\n', '\n')),
    method: pick('GET', 'POST', 'PUT', 'HEAD', 'OPTIONS', 'PURGE'),
    target: mostly(
      pick('/', '/a/../b?c=d', '/%7e\xe9', 'http://b:81/c'),
      pick('*', `/${'t'.repeat(400)}`),
    ),
    version: mostly(pick('1.1'), pick('1.0', '1.2', '2.0')),
    fields: fc.array(field, { maxLength: 4 }),
    extra: mostly(
      pick([]),
      pick(['Content-Length: 3'], ['Transfer-Encoding: chunked'], ['Host: b']),
    ),
    framed,
  })
  .map(({ lead, method, target, version, fields, extra, framed: { lines, body } }) => {
    const line = `${lead}${method} ${target} HTTP/${version}`;
    return [line, 'Host: a', ...fields, ...lines, ...extra, '', body].join('\r\n');
  });

const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.oneof(pick('', '\r', '\n', '\r\n', ' ', '\t', '\0', ':', ';', '0', 'f', '\x7f'), bytes(2)),
);

/** Pipelined requests: many sound, many odd, and some damaged at random places. */
export const requestStream = fc
  .tuple(fc.array(request, { minLength: 1, maxLength: 3 }), fc.array(edit, { maxLength: 2 }))
  .map(([requests, edits]) =>
    edits.reduce((stream, [place, removed, added]) => {
      const at = place % stream.length;
      return stream.slice(0, at) + added + stream.slice(at + removed);
    }, requests.join('')),
  );
