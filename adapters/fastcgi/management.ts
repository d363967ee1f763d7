import { decodePairs, encodePairs } from '../../lib/wire/fastcgi-pairs.ts';
import {
  encodeRecord,
  GET_VALUES,
  GET_VALUES_RESULT,
  UNKNOWN_TYPE,
} from '../../lib/wire/fastcgi-records.ts';

/** The answer to a record that belongs to no request (FastCGI 1.0 §4). */
export function answerManagement(type: number, content: Buffer, connections: number): Buffer {
  if (type !== GET_VALUES) {
    return encodeRecord(UNKNOWN_TYPE, 0, Uint8Array.of(type, 0, 0, 0, 0, 0, 0, 0));
  }
  const most = String(Math.min(connections, 2 ** 31 - 1));
  const known = new Map([
    ['FCGI_MAX_CONNS', most],
    ['FCGI_MAX_REQS', most],
    ['FCGI_MPXS_CONNS', '1'],
  ]);
  const answers = new Map<string, string>();
  decodePairs(content.toString('latin1'), (name) => {
    const value = known.get(name);
    if (value !== undefined) answers.set(name, value);
  });
  return encodeRecord(GET_VALUES_RESULT, 0, encodePairs(answers));
}
