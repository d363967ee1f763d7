import { adapters } from '../adapters.ts';
import { chooseAddress, parsePort } from '../address.ts';
import { type Command, CommandError, UsageError } from '../command.ts';
import { loadConfig } from '../config/load.ts';
import { surviveStrayErrors } from '../survival.ts';

interface Flags {
  server: string;
  port: number;
  host: string;
  socket: string;
}

export const serve: Command<Flags> = {
  summary: 'Serve the app of a config file, in production mode',
  operands: [
    {
      name: 'CONFIG',
      summary: 'A file, or its folder (default: callenv.config.ts, .mts, .js or .mjs here)',
    },
  ],
  options: {
    server: {
      short: 's',
      value: 'NAME',
      summary: `The adapter: ${adapters.names.join(', ')} (default: the config's, or builtin)`,
      parse: (name) => adapters.check(name),
    },
    port: {
      short: 'p',
      value: 'PORT',
      summary: "The port, 0 for any free one (default: $PORT, the config's, or 9292)",
      parse: parsePort,
    },
    host: {
      short: 'o',
      value: 'HOST',
      summary: "The address to listen on (default: $HOST, the config's, or 127.0.0.1)",
    },
    socket: { value: 'PATH', summary: 'Listen on a Unix socket instead of a port' },
  },

  validate({ flags }) {
    if (flags.socket !== undefined && (flags.port ?? flags.host) !== undefined) {
      throw new UsageError('--socket cannot go with --port or --host (give one or the other)');
    }
  },

  async run({ flags, operands: [path] }) {
    process.env.NODE_ENV ||= 'production';
    const config = await loadConfig(path);
    const { adapter: configured = 'builtin', ...options } = config.server;
    surviveStrayErrors(options.errors);
    const address = chooseAddress(flags, process.env, options);
    const choice = flags.server ?? configured;
    const adapter = typeof choice === 'string' ? await adapters.load(choice) : choice;
    try {
      const { url } = await adapter.serve(config.app, { ...options, ...address });
      process.stdout.write(`callenv is listening on ${url} (${adapter.name})\n`);
    } catch (error) {
      throw new CommandError(error instanceof Error ? error.message : String(error));
    }
  },
};
