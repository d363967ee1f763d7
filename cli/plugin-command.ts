import { isRecord } from '../lib/plugins/options.ts';
import { COMMON_OPTIONS } from './arguments.ts';
import type { Command } from './command.ts';

/** Checks a plugin's command, which no compiler may have seen. */
export function acceptCommand(made: unknown): Command {
  const command = made as Command;
  if (typeof command?.run !== 'function' || typeof command.summary !== 'string') {
    throw new TypeError('must be an object with a summary and run()');
  }
  const { summary, operands = [], options = {} } = command;
  if (!Array.isArray(operands) || !operands.every(isDescribed)) {
    throw new TypeError('needs operands like [{ name, summary }]');
  }
  if (!isRecord(options) || !Object.values(options).every(isDescribed)) {
    throw new TypeError('needs options like { loud: { summary } }');
  }
  const flags = [COMMON_OPTIONS, options].flatMap((each) =>
    Object.entries(each).flatMap(([long, { short }]) => [
      `--${long}`,
      ...(short ? [`-${short}`] : []),
    ]),
  );
  const bad = flags.find(
    (flag, at) => flags.indexOf(flag) < at || !/^(?:-\w|--\w[\w-]*)$/.test(flag),
  );
  if (bad) throw new TypeError(`cannot have the flag ${bad}, which is taken or is no flag`);
  return {
    summary,
    operands,
    options,
    validate: (input) => command.validate?.(input),
    async run(input) {
      await command.run(input);
      // The config may have run for the plugin's options, and left a pool or a timer behind.
      process.stdout.write('', () => setTimeout(() => process.exit(), 250).unref());
    },
  };
}

function isDescribed(value: unknown): boolean {
  return isRecord(value) && typeof value.summary === 'string';
}
