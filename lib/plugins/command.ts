/** A flag. With `value` it takes one, and without it is a switch. */
export interface Option<Value = unknown> {
  /** One letter. */
  readonly short?: string;
  /** What stands for the value in the help, such as `PORT`. */
  readonly value?: string;
  readonly summary: string;
  /** Gathers every use of the flag into an array. Default: false, and the last use counts. */
  readonly multiple?: boolean;
  /** Takes `''` as a value. Default: false, since that is mostly a shell variable left unset. */
  readonly allowEmpty?: boolean;
  /** Checks and converts one value. `source` names the flag, for the message. Default: the text. */
  parse?(text: string, source: string): Value;
}

/** A flag that may be repeated, whose `parse` gives one item of the list. */
type Gathering<List> = List extends readonly (infer Item)[]
  ? Option<Item> & { readonly multiple: true }
  : never;

/** A positional argument. */
export interface Operand {
  /** Such as `CONFIG`. */
  readonly name: string;
  readonly summary: string;
  /** Default: false. */
  readonly required?: boolean;
}

export interface Input<Flags> {
  /** Holds only the flags that were given. */
  readonly flags: Partial<Flags>;
  readonly operands: readonly string[];
}

/**
 * A command only declares. Parsing and the help are derived from it.
 *
 * @example
 * const greet: Command<{ name: string }> = {
 *   summary: 'Say hello',
 *   options: { name: { short: 'n', value: 'NAME', summary: 'Whom to greet' } },
 *   run: ({ flags }) => console.log(`Hello, ${flags.name ?? 'world'}`),
 * };
 */
export interface Command<Flags = Record<string, unknown>> {
  readonly summary: string;
  readonly operands?: readonly Operand[];
  /** By long name, without the dashes. */
  readonly options: {
    readonly [Name in keyof Flags]-?: Option<Flags[Name]> | Gathering<Flags[Name]>;
  };
  /** Throws a `UsageError` for flags that are each valid but do not go together. */
  validate?(input: Input<Flags>): void | Promise<void>;
  run(input: Input<Flags>): void | Promise<void>;
}

/** A failure that its message explains, so no stack is shown. A `cause` is the user's own error. */
export class CommandError extends Error {
  override name = 'CommandError';
}

/** A mistake on the command line. The exit status is 2. */
export class UsageError extends CommandError {
  override name = 'UsageError';
}

/** A plugin is missing, is broken or clashes with another. The message names the packages. */
export class PluginError extends CommandError {
  override name = 'PluginError';
}
