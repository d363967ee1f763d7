import { PluginError } from './command.ts';

/** One thing under one name, which is not loaded yet. */
export interface Entry {
  /** Such as `/commands/serve`. */
  readonly name: string;
  /** The package that provides it. Absent for what the program has registered itself. */
  readonly package?: string;
  readonly summary?: string;
  create(options?: object): Promise<unknown>;
}

/** Entries by name. A clash is an error only for whoever asks for that name. */
export class Registry {
  readonly #entries = new Map<string, Entry[]>();
  readonly #owner: string;

  /** `owner` stands for the program itself in messages. */
  constructor(owner: string) {
    this.#owner = owner;
  }

  add(entry: Entry): void {
    this.#entries.set(entry.name, [...(this.#entries.get(entry.name) ?? []), entry]);
  }

  /** Every entry in a category, those that clash included. */
  list(category = '/'): Entry[] {
    const prefix = category.replace(/^\/?(.*?)\/?$/, '/$1/').replace('//', '/');
    return [...this.#entries.values()].flat().filter(({ name }) => name.startsWith(prefix));
  }

  /** The program's own entry always stands, so that installing a package cannot take it away. */
  find(name: string): Entry | undefined {
    const rivals = this.#entries.get(name) ?? [];
    const own = rivals.find((entry) => entry.package === undefined);
    if (own === undefined && rivals.length > 1) throw this.#clash(name, rivals);
    return own ?? rivals[0];
  }

  clashes(): PluginError[] {
    const contested = [...this.#entries].filter(([, rivals]) => rivals.length > 1);
    return contested.map(([name, rivals]) => this.#clash(name, rivals));
  }

  #clash(name: string, rivals: readonly Entry[]): PluginError {
    const packages = rivals.flatMap((entry) => entry.package ?? []).join(' and ');
    return new PluginError(
      rivals.some((entry) => entry.package === undefined)
        ? `${name} belongs to ${this.#owner}, so that of ${packages} is not used (rename it)`
        : `${name} is provided by ${packages} (uninstall all but one, or rename it)`,
    );
  }
}
