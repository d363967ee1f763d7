import { EventEmitter, once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** Serves an app on a free port until the test ends. `log` gathers what goes to `env.errors`. */
export async function serveForTest(adapter, app, options = {}) {
  const log: string[] = [];
  const errors = { write: (text: string) => log.push(text) };
  const server = await adapter.serve(app, { port: 0, signals: false, errors, ...options });
  onTestFinished(() => server.stop({ timeout: 0 }));
  return { ...server, log, open: (): Promise<Wire> => Wire.to(server.url) };
}

export async function readText(input: AsyncIterable<Uint8Array>): Promise<string> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of input) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}

/** A raw connection, whose bytes are read and written as Latin-1 text. */
export class Wire {
  unread = '';
  ended = false;
  error: Error | undefined;
  readonly socket: Socket;
  readonly #changes = new EventEmitter();

  static async to(url: string): Promise<Wire> {
    const where = url.startsWith('unix:')
      ? { path: url.slice('unix:'.length) }
      : { host: '127.0.0.1', port: Number(new URL(url).port) };
    const wire = new Wire(connect({ ...where, noDelay: true, allowHalfOpen: true }));
    await once(wire.socket, 'connect');
    return wire;
  }

  constructor(socket: Socket) {
    this.socket = socket;
    const change = (values: object) => Object.assign(this, values).#changes.emit('change');
    socket.on('data', (data) => change({ unread: this.unread + data.toString('latin1') }));
    socket.on('end', () => change({ ended: true }));
    socket.on('error', (error) => change({ error, ended: true }));
    onTestFinished(() => void socket.destroy());
  }

  send(text: string): this {
    this.socket.write(text, 'latin1');
    return this;
  }

  /** Waits for the server to close, and gives all that was not read yet. */
  async rest(): Promise<string> {
    while (!this.ended) await once(this.#changes, 'change');
    return this.unread;
  }

  /** Reads a number of bytes, or up to and including a text. */
  async read(until: number | string): Promise<string> {
    for (;;) {
      const at = typeof until === 'number' ? 0 : this.unread.indexOf(until);
      const end = at + (typeof until === 'number' ? until : until.length);
      if (at !== -1 && end <= this.unread.length) {
        const text = this.unread.slice(0, end);
        this.unread = this.unread.slice(end);
        return text;
      }
      if (this.ended) throw this.error ?? new Error(`Closed after ${this.unread.slice(0, 200)}`);
      await once(this.#changes, 'change');
    }
  }

  async head() {
    const [line, ...lines] = (await this.read('\r\n\r\n')).trimEnd().split('\r\n');
    if (!/^HTTP\/1\.1 \d{3} /.test(line)) throw new Error(`Not a status line: ${line}`);
    const pairs = lines.map((field) => field.split(/: (.*)/));
    const headers = Object.fromEntries(pairs.map(([name, value]) => [name.toLowerCase(), value]));
    return { status: Number(line.slice(9, 12)), headers };
  }

  async response() {
    const { status, headers } = await this.head();
    let body = '';
    if (headers['transfer-encoding'] === 'chunked') {
      for (let size = -1; size !== 0; ) {
        size = Number.parseInt(await this.read('\r\n'), 16);
        body += (await this.read(size + 2)).slice(0, size);
      }
    } else if (headers['content-length'] !== undefined) {
      body = await this.read(Number(headers['content-length']));
    }
    return { status, headers, body };
  }
}

/** A request head with a Host, and any more header lines. */
export function head(methodAndTarget: string, ...lines: string[]): string {
  return [`${methodAndTarget} HTTP/1.1`, 'Host: a', ...lines, '', ''].join('\r\n');
}

export function deferred<T = void>() {
  let resolve: (value: T) => void = () => {};
  const promise = new Promise<T>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}
