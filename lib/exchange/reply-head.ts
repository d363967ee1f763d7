import type { Reply, ReplyHeaders } from '../contract/reply.ts';
import { LENGTH, NOT_FIELD_TEXT, TOKEN } from '../contract/syntax.ts';
import { describe } from '../http/describe.ts';
import { listsToken } from './fields.ts';

/** A reply's status and headers, checked so that a transport can write them as they are. */
export interface ReplyHead {
  readonly status: number;
  /** Lower-case names and their values by turns, without the headers that frame a message. */
  readonly fields: string[];
  /** The `content-length` to send. Without one, a body runs until the transport ends it. */
  length: number | undefined;
  /** Whether the app asked for `connection: close`. */
  close: boolean;
  /** Whether the app set its own `date`. */
  dated: boolean;
  /** False if a value holds a byte above 127, so that the head must be written as Latin-1. */
  ascii: boolean;
}

export function checkReply(reply: unknown): asserts reply is Reply {
  if (Array.isArray(reply) && reply.length === 3) return;
  throw new TypeError(`An app must return [status, headers, body], but got ${describe(reply)}`);
}

/** Throws for a status or header that could not be sent faithfully. */
export function toReplyHead(status: number, headers: ReplyHeaders): ReplyHead {
  if (!Number.isInteger(status) || status < 100 || status > 599) {
    const got = typeof status === 'number' ? status : describe(status);
    throw new TypeError(`A reply's status must be a whole number from 100 to 599, but is ${got}`);
  }
  if (typeof headers !== 'object' || headers === null || Symbol.iterator in headers) {
    throw new TypeError(`A reply's headers must be a plain object, but are ${describe(headers)}`);
  }
  const head: ReplyHead = {
    status,
    fields: [],
    length: undefined,
    close: false,
    dated: false,
    ascii: true,
  };
  for (const given of Object.keys(headers)) {
    const name = checkedNames.get(given) ?? checkName(given);
    const value = headers[given];
    if (Array.isArray(value)) for (const line of value) addLine(head, name, line);
    else if (value !== undefined) addLine(head, name, value);
  }
  return head;
}

// Apps send few distinct names, so remembering them saves a check and a fold for each header.
const checkedNames = new Map<string, string>();

function checkName(name: string): string {
  if (!TOKEN.test(name)) throw new TypeError(`${JSON.stringify(name)} is not a valid header name`);
  if (checkedNames.size >= 512) checkedNames.clear();
  // Property keys are interned, which makes comparing this one with a literal a pointer check.
  const [lower = ''] = Object.keys({ [name.toLowerCase()]: true });
  checkedNames.set(name, lower);
  return lower;
}

const NOT_PLAIN_ASCII = /[^\x20-\x7e]/;

function addLine(head: ReplyHead, name: string, given: unknown): void {
  const value = typeof given === 'number' ? String(given) : given;
  if (typeof value !== 'string') {
    throw new TypeError(`Header ${name} must be a string, but is ${describe(value)}`);
  }
  if (NOT_PLAIN_ASCII.test(value)) {
    if (NOT_FIELD_TEXT.test(value)) {
      const problem = 'holds a control character or one beyond Latin-1';
      throw new TypeError(`Header ${name} ${problem} (percent-encode the value)`);
    }
    head.ascii = false;
  }
  if (name === 'content-length') {
    if (!LENGTH.test(value)) throw new TypeError('Header content-length must be a whole number');
    head.length = Number(value);
  } else if (name === 'connection') {
    head.close ||= listsToken(value, 'close');
  } else if (name !== 'transfer-encoding' && name !== 'keep-alive') {
    head.dated ||= name === 'date';
    head.fields.push(name, value);
  }
}
