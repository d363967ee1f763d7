import { claimProcess, isCgiProcess } from '../../adapters/cgi/process.ts';
import { parseMount } from '../../adapters/shared/gateway-path.ts';
import { adapters } from '../adapters.ts';
import { addressFor, parsePort } from '../address.ts';
import { parseArguments } from '../arguments.ts';
import { type Command, CommandError, type Input, UsageError } from '../command.ts';
import { loadConfig } from '../config/load.ts';
import { withoutQueryWords } from '../query-words.ts';
import { surviveStrayErrors } from '../survival.ts';

interface Flags {
  server: string;
  port: number;
  host: string;
  socket: string;
  mount: string;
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
    mount: {
      value: 'PATH',
      summary: 'Where the web server shows a cgi or fastcgi app (default: what it says)',
      parse: checkMount,
    },
  },

  validate({ flags }) {
    if (flags.socket !== undefined && (flags.port ?? flags.host) !== undefined) {
      throw new UsageError('--socket cannot go with --port or --host (give one or the other)');
    }
  },

  async run(input) {
    const { flags, operands } = ownInput(input);
    process.env.NODE_ENV ||= 'production';
    // Before the config loads, since that may print, or read HTTP_PROXY.
    if (flags.server === undefined ? isCgiProcess() : flags.server === 'cgi') claimProcess();
    const config = await loadConfig(operands[0]);
    const { adapter: configured = 'builtin', ...options } = config.server;
    surviveStrayErrors(options.errors);
    const choice = flags.server ?? configured;
    const adapter = typeof choice === 'string' ? await adapters.load(choice) : choice;
    if (flags.mount !== undefined) {
      if (adapter.name === 'builtin' || adapter.name === 'node') {
        throw new UsageError('--mount goes with -s cgi or -s fastcgi (else use stack().map())');
      }
      options.mount = flags.mount;
    }
    const address = await addressFor(adapter.name, flags, options);
    try {
      const { url } = await adapter.serve(config.app, { ...options, ...address });
      if (adapter.name === 'cgi') return;
      process.stdout.write(`callenv is listening on ${url} (${adapter.name})\n`);
    } catch (error) {
      throw new CommandError(error instanceof Error ? error.message : String(error));
    }
  },
};

function checkMount(path: string): string {
  try {
    parseMount(path);
    return path;
  } catch (error) {
    throw new UsageError(`--${(error as Error).message}`);
  }
}

/** Reads the command line again if a web server has added to it. */
function ownInput(input: Input<Flags>): Input<Flags> {
  const args = process.argv.slice(2);
  const own = withoutQueryWords(args);
  if (own === args) return input;
  return parseArguments('serve', serve as Command, own.slice(1)) as Input<Flags>;
}
