import { UsageError } from './command.ts';

/** Things of one kind by name. Each loads on first use, so a run pays only for what it needs. */
export class Catalog<Item> {
  readonly #kind: string;
  readonly #loaders: ReadonlyMap<string, () => Promise<Item>>;

  constructor(kind: string, loaders: Record<string, () => Promise<Item>>) {
    this.#kind = kind;
    this.#loaders = new Map(Object.entries(loaders));
  }

  get names(): string[] {
    return [...this.#loaders.keys()];
  }

  /** Returns `name`, or refuses it if it is unknown. */
  check(name: string): string {
    this.#loaderOf(name);
    return name;
  }

  load(name: string): Promise<Item> {
    return this.#loaderOf(name)();
  }

  #loaderOf(name: string): () => Promise<Item> {
    const loader = this.#loaders.get(name);
    if (loader !== undefined) return loader;
    throw new UsageError(`Unknown ${this.#kind} "${name}" (choose from ${this.names.join(', ')})`);
  }
}
