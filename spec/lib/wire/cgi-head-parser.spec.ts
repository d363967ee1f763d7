import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CgiHeadError, CgiHeadParser } from '../../../lib/wire/cgi-head-parser.ts';

function parse(output: string, size = output.length) {
  const parser = new CgiHeadParser();
  const bytes = Buffer.from(output, 'latin1');
  for (let at = 0; at < bytes.length; at += size) {
    const head = parser.feed(bytes.subarray(at, at + size));
    if (head === undefined) continue;
    const body = Buffer.concat([head.rest, bytes.subarray(at + size)]).toString('latin1');
    return { status: head.status, headers: head.headers, body };
  }
  throw parser.unfinished();
}

test('finds the same head and body wherever the output is cut, with either line ending', () => {
  const lines = ['Status: 404 Gone', 'Set-Cookie: a', 'set-cookie:b ', 'X: \xc3\xa0', 'Empty:'];
  const ends = fc.constantFrom('\n', '\r\n');
  fc.assert(
    fc.property(ends, fc.integer({ min: 1, max: 120 }), fc.string(), (end, size, text) => {
      const output = [...lines, 'Connection: close', '', `\n${text}`].join(end);
      const headers = { 'set-cookie': ['a', 'b'], x: '\xc3\xa0' };
      expect(parse(output, size)).toEqual({ status: 404, headers, body: `\n${text}` });
    }),
  );
});

test.each([
  ['', /wrote nothing/],
  ['Hello', /no empty line .* "Hello"/],
  ['Hello\n\n', /"Hello" where a header belongs/],
  ['HTTP/1.1 200 OK\n\n', /Status: 200 OK/],
  ['Status: 200\n folded\n\n', /where a header belongs/],
  ['Status: 200\nX: a\rb\n\n', /where a header belongs/],
  ['X: 1\n\n', /none of the headers/],
  ['Status: 101\n\n', /not from 200 to 599/],
  ['Status: 2000\n\n', /not from 200 to 599/],
  ['Status: 200\nStatus: 404\n\n', /two different Status/],
  ['Status: 200\nContent-Length: -1\n\n', /no number/],
])('refuses %j', (output, message) => {
  expect(() => parse(output)).toThrow(CgiHeadError);
  expect(() => parse(output)).toThrow(message);
});

test('takes a head of 64 KiB, and no more', () => {
  const head = (bytes: number) => `${'Status: 200\nX: '.padEnd(bytes - 2, 'a')}\n\n`;
  expect(parse(head(65_536)).status).toBe(200);
  expect(() => parse(head(65_537))).toThrow(/more than 65536 bytes/);
});
