import { parseArguments } from './arguments.ts';
import { UsageError } from './command.ts';
import { commands } from './commands/index.ts';
import { commandHelp, overview } from './help.ts';
import { manifest } from './manifest.ts';
import { tolerateClosedOutput } from './survival.ts';

/** Runs the command that the arguments name. A server outlives the promise. */
export async function main([name, ...rest]: readonly string[]): Promise<void> {
  tolerateClosedOutput();
  if (name === '--version' || name === '-v') return print(manifest().version);
  if (name === '--help' || name === '-h' || name === 'help') {
    return rest[0] === undefined ? print(await overview(commands)) : run(rest[0], ['--help']);
  }
  if (name === undefined) throw new UsageError(`Name a command\n\n${await overview(commands)}`);
  if (name.startsWith('-')) {
    throw new UsageError(`Unknown flag ${name} (a command comes first: see callenv --help)`);
  }
  return run(name, rest);
}

async function run(name: string, args: readonly string[]): Promise<void> {
  const command = await commands.load(name);
  const input = parseArguments(name, command, args);
  if (input === 'help') return print(commandHelp(name, command));
  if (input === 'version') return print(manifest().version);
  command.validate?.(input);
  await command.run(input);
}

function print(text: string): void {
  process.stdout.write(`${text}\n`);
}
