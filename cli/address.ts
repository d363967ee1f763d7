import type { ServeOptions } from '../lib/contract/adapter.ts';
import { UsageError } from './command.ts';

export type Address = Pick<ServeOptions, 'port' | 'host' | 'socket' | 'fd'>;

/** `source` names where the text came from, for the message. */
export function parsePort(text: string, source: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new UsageError(`${source} must be a port number from 0 to 65535, but is "${text}"`);
}

/** Where to listen: the flags win over `PORT` and `HOST`, and those over the config. */
export function chooseAddress(flags: Address, env: NodeJS.ProcessEnv, config: Address): Address {
  if (flags.socket !== undefined) return { socket: flags.socket, fd: undefined };
  const port = flags.port ?? (env.PORT ? parsePort(env.PORT, 'PORT') : undefined);
  // HOST alone does not displace a socket, because some shells export it unasked.
  const asksForTcp = port !== undefined || flags.host !== undefined;
  return {
    port: port ?? config.port,
    host: flags.host ?? (env.HOST || config.host),
    socket: asksForTcp ? undefined : config.socket,
    fd: asksForTcp ? undefined : config.fd,
  };
}

/** Like `chooseAddress`, for the adapters that a web server may have started. */
export async function addressFor(
  adapter: string,
  flags: Address,
  config: Address,
): Promise<Address> {
  if (adapter === 'cgi') return {};
  if (adapter === 'fastcgi' && (flags.port ?? flags.host ?? flags.socket) === undefined) {
    const { inheritsListener } = await import('../adapters/fastcgi/inherited.ts');
    // Whoever passed the socket will connect to it, whatever port the config has for other days.
    if (inheritsListener()) return { fd: 0 };
  }
  return chooseAddress(flags, process.env, config);
}
