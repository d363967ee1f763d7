import type { ServeOptions, Server } from '../../contract/adapter.ts';
import type { Probe } from './probe.ts';

/** What a transport or a gateway may be unable to do. docs/testing.md says what each covers. */
export const CAPABILITIES = [
  'upgrade',
  'early-hints',
  '100-continue',
  'streaming',
  'request-streaming',
  'chunked-requests',
  'back-pressure',
  'request-back-pressure',
  'cut-replies',
  'keep-alive',
  'unread-bodies',
  'pipelining',
  'half-close',
  'disconnect',
  'silent-disconnect',
  'raw-targets',
  'absolute-targets',
  'non-ascii-targets',
  'options-star',
  'raw-headers',
  'strict-parsing',
  'limits',
  'lifecycle',
] as const;

export type Capability = (typeof CAPABILITIES)[number];

interface Described {
  readonly name: string;
  readonly needs?: readonly Capability[];
}

/** A case that needs no more than a URL. */
export interface WireCase extends Described {
  run(probe: Probe): Promise<void>;
}

/** A case that needs an `Adapter`, because it sets options or looks at the server. */
export interface ServerCase extends Described {
  readonly options: ServeOptions;
  run(probe: Probe, server: Server, log: readonly string[]): Promise<void>;
}
