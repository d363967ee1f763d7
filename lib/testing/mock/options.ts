import type { AdapterOptions } from '../../contract/adapter.ts';
import type { BufferedBody, Chunk, StreamedBody } from '../../contract/reply.ts';
import { checkOptions } from '../../http/options.ts';

/** What a client sets for all its requests, and a request for itself. */
interface SharedOptions {
  /** An array sends several lines, and `undefined` leaves out one of the client's. */
  headers?: Readonly<Record<string, string | readonly string[] | undefined>>;
  /** Keys laid over env, such as `REMOTE_ADDR` or what a middleware would add. */
  env?: Readonly<Record<string, unknown>>;
  /** Default: false. */
  followRedirects?: boolean;
  /** Redirects followed before the request fails. Default: 20. */
  maxRedirects?: number;
  /** Whether an unexpected error rejects the request, instead of giving its 500. Default: true. */
  throwErrors?: boolean;
}

export interface MockClientOptions extends SharedOptions, AdapterOptions {
  /** The scheme, host and port of a request that gives only a path. Default: `http://localhost`. */
  origin?: string;
  /** Other host names that are the app's own, so that redirects to them are followed. */
  hosts?: readonly string[];
  /** Whether the app runs inside `lint()`. Default: true. */
  lint?: boolean;
}

/** Arrays repeat a key, and objects nest as `user[name]`. A string is sent as it is. */
export type Fields = string | URLSearchParams | Readonly<Record<string, unknown>>;

/** An upload, from memory or from disk. The type defaults to `application/octet-stream`. */
export type MockFile =
  | { content: Chunk; filename: string; type?: string }
  | { path: string; filename?: string; type?: string }
  | Blob;

export interface MockRequestOptions extends SharedOptions {
  /** Added to the query of the path. */
  query?: Fields;
  /** Sent URL-encoded, or as multipart if it is a `FormData` or there are `files`. */
  form?: Fields | FormData;
  files?: Readonly<Record<string, MockFile | readonly MockFile[]>>;
  json?: unknown;
  /** Sent as it is. A stream or an iterable goes without a length, as fast as the app reads. */
  body?: BufferedBody | StreamedBody;
  /** Aborting it is the client leaving. The request then rejects with the signal's reason. */
  signal?: AbortSignal;
}

const SHARED = ['headers', 'env', 'followRedirects', 'maxRedirects', 'throwErrors'];
const KNOWN = {
  client: [...SHARED, 'origin', 'hosts', 'lint', 'limits', 'errors', 'underscoreHeaders'],
  request: [...SHARED, 'query', 'form', 'files', 'json', 'body', 'signal'],
};

/** A misspelt option would leave a test passing for the wrong reason. */
export function checkMockOptions(kind: keyof typeof KNOWN, options: SharedOptions): void {
  checkOptions(options, KNOWN[kind], kind === 'client' ? 'mockClient()' : 'A mock request');
  const { maxRedirects = 0 } = options;
  if (!Number.isInteger(maxRedirects) || maxRedirects < 0) {
    throw new TypeError(`maxRedirects must be a whole number, 0 or more, but is ${maxRedirects}`);
  }
}
