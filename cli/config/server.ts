import type { GatewayOptions } from '../../adapters/shared/gateway.ts';
import type { Adapter } from '../../lib/contract/adapter.ts';
import { describe } from '../../lib/http/describe.ts';
import { parsePort } from '../address.ts';

/** What a config exports as `server`. */
export interface ServerConfig extends GatewayOptions {
  adapter?: string | Adapter;
}

/** The type of each option. The adapter checks the values. */
const TYPES: Readonly<Record<keyof GatewayOptions | 'http2', string>> = {
  port: 'number',
  host: 'string',
  socket: 'string',
  fd: 'number',
  tls: 'object',
  acceptRate: 'number',
  signals: 'boolean',
  limits: 'object',
  errors: 'object',
  underscoreHeaders: 'object',
  http2: 'boolean',
  mount: 'string',
  variables: 'object',
};

export function checkServerConfig(given: unknown = {}): ServerConfig {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new TypeError(`server must be an object like { port: 9292 }, but is ${describe(given)}`);
  }
  const { adapter, ...options } = given as Record<string, unknown>;
  const custom = typeof (adapter as Adapter | undefined)?.serve === 'function';
  if (!custom && adapter !== undefined && typeof adapter !== 'string') {
    const wanted = 'a name or an object with serve(app, options)';
    throw new TypeError(`server.adapter must be ${wanted}, but is ${describe(adapter)}`);
  }
  // `port: process.env.APP_PORT` is text.
  if (typeof options.port === 'string') options.port = parsePort(options.port, 'server.port');
  for (const [name, value] of Object.entries(options)) {
    if (Object.hasOwn(TYPES, name)) checkType(name as keyof typeof TYPES, value);
    // Only an adapter of the user's can have options that are not known here.
    else if (!custom) {
      const known = ['adapter', ...Object.keys(TYPES)].join(', ');
      throw new TypeError(`Unknown option server.${name} (the options are ${known})`);
    }
  }
  return { ...options, adapter } as ServerConfig;
}

function checkType(name: keyof typeof TYPES, value: unknown): void {
  if (value === undefined || (typeof value === TYPES[name] && value !== null)) return;
  throw new TypeError(`server.${name} must be of type ${TYPES[name]}, but is ${describe(value)}`);
}
