import { PluginError } from '../command.ts';
import { firstLine } from '../plugin.ts';
import type { CompositeContext, Definition } from './definition.ts';
import { foldersOf } from './folders.ts';
import { translator } from './locales.ts';
import { hostsOf, type Part } from './parts.ts';

interface Started {
  readonly context: CompositeContext;
  /** What its `initialize` returned. */
  readonly state: unknown;
}

interface Shared {
  readonly started: Promise<Started>;
  users: number;
}

/** Two composites in one process share the packages that they have in common. */
const shared = new WeakMap<Definition, Shared>();

/** The initializers that one composite has run, and so the shutdown hooks that it owes. */
export class Running {
  readonly #started = new Map<Part, Started>();

  of(part: Part): Started {
    return this.#started.get(part) as Started;
  }

  async initialize(parts: readonly Part[]): Promise<void> {
    for (const part of parts) {
      const context = this.#contextOf(part, parts);
      const share = shared.get(part.definition) ?? { started: start(part, context), users: 0 };
      shared.set(part.definition, share);
      share.users++;
      try {
        this.#started.set(part, { context, state: (await share.started).state });
      } catch (error) {
        shared.delete(part.definition);
        throw error;
      }
    }
  }

  /** Runs every hook, last first, whatever the others do. Gives the failures. */
  async shutDown(): Promise<PluginError[]> {
    const failures: PluginError[] = [];
    for (const [part] of [...this.#started].reverse()) {
      this.#started.delete(part);
      const share = shared.get(part.definition) as Shared;
      if (--share.users > 0) continue;
      shared.delete(part.definition);
      try {
        const { context, state } = await share.started;
        await part.definition.shutdown?.(context, state);
      } catch (cause) {
        failures.push(failure(part, 'shut down', cause));
      }
    }
    return failures;
  }

  #contextOf(part: Part, parts: readonly Part[]): CompositeContext {
    const outwards = [part, ...hostsOf(part, parts)].map(({ definition }) => definition);
    const locales = outwards.flatMap(({ locale }) => locale ?? []).reverse();
    const included = [...part.includes].map(([name, each]) => [name, this.of(each).state]);
    return {
      options: part.plugin.options(...outwards.map(({ plugins = {} }) => plugins)),
      plugin: part.plugin.view,
      included: Object.fromEntries(included),
      translate: translator(foldersOf('locales', part, parts), [...locales, 'en']),
    };
  }
}

async function start(part: Part, context: CompositeContext): Promise<Started> {
  try {
    return { context, state: await part.definition.initialize?.(context) };
  } catch (cause) {
    throw failure(part, 'initialize', cause);
  }
}

export function failure({ plugin }: Part, step: string, cause: unknown): PluginError {
  return new PluginError(`${plugin.name} failed to ${step}: ${firstLine(cause)}`, { cause });
}
