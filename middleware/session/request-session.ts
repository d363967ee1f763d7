import { describe } from '../../lib/http/describe.ts';
import { CSRF_KEY, type Session } from '../../lib/http/session.ts';
import {
  type Contents,
  EMPTY,
  formatContents,
  parseContents,
  readValue,
  writeValue,
} from './contents.ts';
import { checkJsonValue } from './json-value.ts';

/** A session as it came with the request. */
export interface Loaded {
  readonly text: string;
  /** Whether it should be written even if unchanged, to put off its expiry. */
  readonly due: boolean;
}

/** What a request has made of its session. */
export interface Change {
  /** What it began with, or `undefined` if there was nothing. */
  readonly original: string | undefined;
  readonly text: string;
  /** What must become of the old id. */
  readonly id: 'keep' | 'regenerate' | 'destroy';
}

/** The session of one request. It calls `load` when it is first touched. */
export class RequestSession implements Session {
  readonly #load: () => Loaded | undefined;
  #loaded: Loaded | undefined;
  #contents: Contents | undefined;
  #id: Change['id'] = 'keep';
  #written = false;
  /** Whether the app holds an object of ours, which it may have changed in place. */
  #lent = false;
  #closed = false;

  constructor(load: () => Loaded | undefined) {
    this.#load = load;
  }

  get(key: string): unknown {
    const value = readValue(this.#open().data, key);
    if (typeof value === 'object') this.#lent = true;
    return value;
  }

  set(key: string, value: unknown): void {
    this.#accept(key, value);
    writeValue(this.#edit('set').data, key, value);
  }

  delete(key: string): void {
    writeValue(this.#edit('delete').data, key, undefined);
  }

  flash(key: string, ...given: unknown[]): unknown {
    this.#accept(key, given[0]);
    const contents = this.#edit('flash');
    const waiting = readValue(contents.flash, key);
    contents.flash ??= {};
    writeValue(contents.flash, key, given[0]);
    return given.length === 0 ? waiting : undefined;
  }

  regenerate(): void {
    // Whoever planted a session before login knows its CSRF tokens, so they end with its id.
    writeValue(this.#edit('regenerate').data, CSRF_KEY, undefined);
    if (this.#id === 'keep') this.#id = 'regenerate';
  }

  destroy(): void {
    this.#edit('destroy');
    this.#contents = parseContents(undefined);
    this.#id = 'destroy';
  }

  /** Whether the reply may depend on the session: not at all, on its absence, or on its data. */
  get use(): 'none' | 'anonymous' | 'personal' {
    if (this.#contents === undefined) return 'none';
    return this.#loaded === undefined ? 'anonymous' : 'personal';
  }

  /** Refuses any further change. */
  close(): void {
    this.#closed = true;
  }

  /** What there is to save, if anything. */
  change(): Change | undefined {
    const contents = this.#contents;
    const due = this.#loaded?.due;
    if (contents === undefined || !(this.#written || this.#lent || due)) return undefined;
    const original = this.#loaded?.text;
    let text: string;
    try {
      text = formatContents(contents);
    } catch (error) {
      // Our own refusal names the place, which JSON's does not.
      checkContents(contents);
      throw error;
    }
    if (text === (original ?? EMPTY) && this.#id === 'keep' && !due) return undefined;
    if (this.#lent) checkContents(contents);
    return { original, text, id: this.#id };
  }

  #open(): Contents {
    if (this.#contents === undefined) {
      this.#loaded = this.#load();
      this.#contents = parseContents(this.#loaded?.text);
    }
    return this.#contents;
  }

  #edit(method: string): Contents {
    if (this.#closed) {
      throw new Error(
        `session.${method}() came after the reply, too late to be saved (call it before returning)`,
      );
    }
    this.#written = true;
    return this.#open();
  }

  #accept(key: unknown, value: unknown): void {
    if (typeof key !== 'string') {
      throw new TypeError(`A session key must be a string, but is ${describe(key)}`);
    }
    if (value !== undefined) checkJsonValue(value, key);
    if (typeof value === 'object') this.#lent = true;
  }
}

function checkContents({ data, flash = {} }: Contents): void {
  for (const values of [data, flash]) {
    for (const key of Object.keys(values)) checkJsonValue(values[key], key);
  }
}
