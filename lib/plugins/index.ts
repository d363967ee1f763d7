export {
  type Command,
  CommandError,
  type Input as CommandInput,
  type Operand as CommandOperand,
  type Option as CommandOption,
  PluginError,
  UsageError,
} from './command.ts';
export { type Composite, composite } from './composite/composite.ts';
export type { CompositeContext, CompositeOptions } from './composite/definition.ts';
export { type LoadOptions, PluginManager, type PluginManagerOptions } from './manager.ts';
export type { PluginOverrides } from './options.ts';
export type { Factory, Plugin } from './plugin.ts';
