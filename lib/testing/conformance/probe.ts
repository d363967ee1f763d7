import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { actions } from './actions.ts';
import { CutShort, Wire, type WireResponse } from './wire.ts';

export interface ProbeRequest {
  method?: string;
  /** Lines such as `X-A: 1`. `Host` is added, and a length for a body. */
  headers?: readonly string[];
  body?: string | Uint8Array;
}

export function readUrl(url: string): URL {
  if (/^http:\/\//.test(url) && URL.canParse(url)) return new URL(url);
  throw new TypeError(`The conformance cases need an http:// URL, but got ${String(url)}`);
}

/** What a case talks to the conformance app with. Nothing but HTTP passes between the two. */
export class Probe {
  readonly url: URL;
  /** The `SCRIPT_NAME` that the app should see. */
  readonly mount: string;
  /** For the message when the case runs out of time. */
  awaited = 'a response';
  readonly #id = randomUUID();
  readonly #wires: Wire[] = [];
  #closed = false;

  constructor(url: string) {
    this.url = readUrl(url);
    this.mount = this.url.pathname.replace(/\/$/, '');
  }

  /** The target that makes the app do something, and note what happens in this case's journal. */
  to(action: keyof typeof actions | 'events' | 'go', query: Record<string, string> = {}): string {
    return `${this.mount}/do/${action}?${new URLSearchParams({ ...query, id: this.#id })}`;
  }

  /** A request as bytes, for a connection that is already open. */
  request(target: string, { method, headers = [], body }: ProbeRequest = {}): Buffer {
    const content = Buffer.from(body ?? '');
    const lines = [
      `${method ?? (body === undefined ? 'GET' : 'POST')} ${target} HTTP/1.1`,
      ...(headers.some((line) => line.startsWith('Host:')) ? [] : [`Host: ${this.url.host}`]),
      ...(body === undefined ? [] : [`Content-Length: ${content.length}`]),
      ...headers,
    ];
    return Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), content]);
  }

  connect(): Wire {
    if (this.#closed) throw new Error('The case is over');
    const wire = new Wire(this.url);
    this.#wires.push(wire);
    return wire;
  }

  /** Sends a request on a new connection, and leaves the reading to the case. */
  send(target: string, request?: ProbeRequest): Wire {
    return this.connect().write(this.request(target, request));
  }

  async fetch(target: string, request?: ProbeRequest): Promise<WireResponse> {
    const wire = this.send(target, request);
    const response = await wire.response(request?.method);
    wire.socket.destroy();
    return response;
  }

  /** Asserts that the env for a request has these values. `undefined` stands for an absent key. */
  async expectEnv(
    target: string,
    request: ProbeRequest,
    expected: Record<string, string | undefined>,
  ): Promise<void> {
    const { status, text } = await this.fetch(target, request);
    assert.equal(status, 200, `${target} got a ${status}: ${text}`);
    const env = JSON.parse(text);
    const actual = Object.fromEntries(Object.keys(expected).map((key) => [key, env[key]]));
    assert.deepEqual(actual, expected);
  }

  /** Asserts that the next response on `wire` is to a new request, so that no stray byte was sent. */
  async expectReusable(wire: Wire): Promise<void> {
    const { text } = await wire.write(this.request(this.to('hello'))).response();
    assert.equal(text, 'Hello, world');
  }

  /** Asserts that the client cannot take what it gets for a good reply. */
  async expectFailure(target: string): Promise<void> {
    try {
      const { status, text } = await this.fetch(target);
      assert.ok(status >= 500, `A broken reply passed for a whole ${status}: ${text}`);
    } catch (error) {
      if (!(error instanceof CutShort)) throw error;
    }
  }

  /** Lets an app that is waiting go on. */
  async go(): Promise<void> {
    await this.fetch(this.to('go'));
  }

  /** The journal, once it has an event that starts with each of `wanted`. */
  async events(...wanted: string[]): Promise<string[]> {
    for (; ; await sleep(10)) {
      const events: string[] = JSON.parse((await this.fetch(this.to('events'))).text);
      const missing = wanted.find((start) => !events.some((event) => event.startsWith(start)));
      this.awaited = missing ? `"${missing}" from the app, which noted: ${events}` : 'a response';
      if (missing === undefined) return events;
    }
  }

  /** Asserts that the exchange ended, and that its body was released once. */
  async expectReleased(): Promise<string[]> {
    const events = await this.events('released', 'finished');
    const count = (start: string) => events.filter((event) => event.startsWith(start)).length;
    assert.equal(count('released'), 1, 'The body must be released once');
    assert.equal(count('finished'), 1, 'An onFinished callback must run once');
    return events;
  }

  close(): void {
    this.#closed = true;
    for (const { socket } of this.#wires) socket.destroy();
  }
}
