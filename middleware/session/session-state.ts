import { type Contents, EMPTY, formatContents, parseContents } from './contents.ts';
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

/** What one request does to its session, for saving it. It calls `load` when first touched. */
export class SessionState {
  readonly #load: () => Loaded | undefined;
  #loaded: Loaded | undefined;
  #contents: Contents | undefined;
  #id: Change['id'] = 'keep';
  #written = false;
  #lent = false;
  #closed = false;

  constructor(load: () => Loaded | undefined) {
    this.#load = load;
  }

  read(): Contents {
    if (this.#contents === undefined) {
      this.#loaded = this.#load();
      this.#contents = parseContents(this.#loaded?.text);
    }
    return this.#contents;
  }

  /** The contents, to be changed. `method` names the caller if it is too late for that. */
  edit(method: string): Contents {
    if (this.#closed) {
      throw new Error(
        `session.${method}() came after the reply, too late to be saved (call it before returning)`,
      );
    }
    this.#written = true;
    return this.read();
  }

  /** Notes that the app holds one of the values. If that is an object, it may change it in place. */
  lend(value: unknown): void {
    if (typeof value === 'object') this.#lent = true;
  }

  regenerate(): void {
    if (this.#id === 'keep') this.#id = 'regenerate';
  }

  destroy(): void {
    this.edit('destroy');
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
}

function checkContents({ data, flash = {} }: Contents): void {
  for (const values of [data, flash]) {
    for (const key of Object.keys(values)) checkJsonValue(values[key], key);
  }
}
