import { PluginError, UsageError } from './command.ts';
import { discovered, discoverPlugins, registry } from './project.ts';

/** A name that is not known, which before discovery may still turn out to be a plugin's. */
export class UnknownName extends UsageError {}

/** Checks what a plugin has made, and says what is wrong with it by throwing. */
type Accept<Item> = (made: unknown) => Item | Promise<Item>;

/**
 * One category of the registry, which holds our own things and those of plugins. Each loads on first
 * use, and plugins are looked for only when a name is not ours, so a run pays for what it needs.
 */
export class Catalog<Item> {
  readonly #kind: string;
  readonly #prefix: string;
  readonly #accept: Accept<Item>;

  constructor(kind: string, own: Record<string, () => Promise<Item>>, accept: Accept<Item>) {
    this.#kind = kind;
    this.#prefix = `/${kind}s/`;
    this.#accept = accept;
    for (const [name, create] of Object.entries(own)) {
      registry.add({ name: this.#prefix + name, create });
    }
  }

  /** Ours, and those of plugins once they have been discovered. */
  get entries() {
    const entries = registry.list(this.#prefix);
    return entries.map((entry) => ({ ...entry, name: entry.name.slice(this.#prefix.length) }));
  }

  get names(): string[] {
    return [...new Set(this.entries.map(({ name }) => name))];
  }

  /** Returns `name`, or refuses it if it is unknown. */
  check(name: string): string {
    this.#entryOf(name);
    return name;
  }

  isOurs(name: string): boolean {
    return this.entries.some((entry) => entry.name === name && entry.package === undefined);
  }

  async load(name: string): Promise<Item> {
    if (this.isOurs(name)) return (await this.#entryOf(name).create()) as Item;
    await discoverPlugins();
    const entry = this.#entryOf(name);
    const made = await entry.create();
    try {
      return await this.#accept(made);
    } catch (error) {
      const problem = `${entry.name} ${(error as Error).message}`;
      throw new PluginError(`The plugin ${entry.package} is broken: ${problem}`);
    }
  }

  #entryOf(name: string) {
    const entry = registry.find(this.#prefix + name);
    if (entry !== undefined) return entry;
    // The name may be in a manifest that could not be read.
    const suspects = (discovered()?.problems ?? []).map(({ message }) => message);
    const problem = `Unknown ${this.#kind} "${name}" (choose from ${this.names.join(', ')})`;
    throw new UnknownName([problem, ...suspects].join('\n'));
  }
}
