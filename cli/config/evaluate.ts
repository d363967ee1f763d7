import { type Exports, importModule } from '../../lib/plugins/import-module.ts';
import { CommandError } from '../command.ts';

/** Runs a config file, and gives what it exports. */
export async function evaluate(path: string): Promise<Exports> {
  let onIdle = () => {};
  // With nothing left to wait for, Node would exit without a word.
  const stuck = new Promise<never>((_, reject) => {
    onIdle = () => reject(new Error('It awaits a promise that can never settle'));
    process.once('beforeExit', onIdle);
  });
  try {
    return await Promise.race([importModule(path), stuck]);
  } catch (cause) {
    throw new CommandError(`Cannot load ${path}`, { cause });
  } finally {
    process.off('beforeExit', onIdle);
  }
}
