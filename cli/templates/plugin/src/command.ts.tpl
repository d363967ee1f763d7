import { readFile } from 'node:fs/promises';
import { type Command, type Plugin, UsageError } from 'callenv/plugins';

/** The defaults are in package.json. A project overrides them in its config. */
export interface Options {
  greeting: string;
}

interface Flags {
  name: string;
}

export default function command({ greeting }: Options, plugin: Plugin): Command<Flags> {
  return {
    summary: 'Print a greeting',
    options: {
      name: { short: 'n', value: 'NAME', summary: 'Whom to greet (default: world)' },
    },

    validate({ flags }) {
      if (flags.name?.trim() === '') throw new UsageError('--name must not be blank');
    },

    async run({ flags: { name = 'world' } }) {
      const footer = await readFile(plugin.resource('footer.txt'), 'utf8');
      console.log(`${greeting}, ${name}!\n${footer.trimEnd()}`);
    },
  };
}
