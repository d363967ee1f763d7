import { writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { fileBody, upgradeBody } from 'callenv';

export const BUFFERED = ['string', 'bytes', 'array'] as const;
export const STREAMED = ['iterable', 'async iterable', 'Node stream', 'web stream'] as const;
export const KINDS = [...BUFFERED, ...STREAMED, 'file', 'part of a file', 'upgrade'] as const;

/** What a streamed body does once its chunks are out. */
export type Ending = 'ends' | 'fails' | 'never ends';

export const bytesOf = (chunks) => Buffer.concat(chunks.map((chunk) => Buffer.from(chunk)));

/** A body of the chunks. A streamed one calls `released` when it ends, fails or is let go. */
export function makeBody(kind, chunks, ending: Ending, file: string, released: () => void) {
  const bytes = bytesOf(chunks);
  if (kind === 'string') return chunks.join('');
  if (kind === 'bytes') return new Uint8Array(bytes);
  if (kind === 'array') return Object.freeze([...chunks]);
  if (kind === 'upgrade') return upgradeBody((socket) => socket.resume().end(bytes));
  if (kind === 'file' || kind === 'part of a file') {
    const isPart = kind !== 'file' && bytes.length > 0;
    writeFileSync(file, isPart ? bytesOf(['<', bytes, '>']) : bytes);
    return isPart ? fileBody(file, { start: 1, end: bytes.length }) : fileBody(file);
  }
  const rest = [...chunks];
  const take = () => {
    if (rest.length > 0) return rest.shift();
    if (ending === 'fails') throw new Error('Planned failure');
    return ending === 'ends' ? undefined : 'more '.repeat(2000);
  };
  return streamOf(kind, take, released);
}

function streamOf(kind, take: () => unknown, released: () => void) {
  const done = () => {
    released();
    return { done: true, value: undefined };
  };
  const next = () => {
    try {
      const value = take();
      return value === undefined ? done() : { done: false, value };
    } catch (error) {
      released();
      throw error;
    }
  };
  const later = (step) => new Promise(setImmediate).then(step);
  if (kind === 'iterable') return { [Symbol.iterator]: () => ({ next, return: done }) };
  if (kind === 'async iterable') {
    return {
      [Symbol.asyncIterator]: () => ({ next: async () => next(), return: async () => done() }),
    };
  }
  if (kind === 'Node stream') {
    return new Readable({
      objectMode: true,
      read() {
        later(() => this.push(take() ?? null)).catch((error) => this.destroy(error));
      },
      destroy(error, callback) {
        released();
        callback(error);
      },
    });
  }
  const pull = (controller) => {
    const step = next();
    if (step.done) controller.close();
    else controller.enqueue(step.value);
  };
  return new ReadableStream({ pull, cancel: released }, { highWaterMark: 0 });
}
