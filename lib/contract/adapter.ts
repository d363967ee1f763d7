import type { TlsOptions } from 'node:tls';
import type { AppLike } from './app.ts';
import type { ErrorLog } from './env.ts';
import type { Limits } from './limits.ts';

/** Turns a transport into calls of an app. */
export interface Adapter<Options extends ServeOptions = ServeOptions> {
  readonly name: string;
  serve(app: AppLike, options?: Options): Promise<Server>;
}

/** What every adapter takes, whether or not it listens. */
export interface AdapterOptions {
  limits?: Partial<Limits>;
  /** Becomes `env.errors`. Default: standard error. */
  errors?: ErrorLog;
  /** Header names with an underscore to keep. Others are dropped: `X_A` could pose as `X-A`. */
  underscoreHeaders?: readonly string[];
}

export interface ServeOptions extends AdapterOptions {
  /** Default: 9292. With 0 the system picks a free one. */
  port?: number;
  /** Default: `127.0.0.1`. */
  host?: string;
  /** The path of a Unix socket to listen on, instead of a port. */
  socket?: string;
  /** A descriptor that is already listening, instead of a port. */
  fd?: number;
  /** Serves https with these options of `node:tls`: at least `key` and `cert`. */
  tls?: TlsOptions;
  /** New connections taken up each second; the rest wait their turn. Default: no throttle. */
  acceptRate?: number;
  /** Whether SIGTERM and SIGINT stop the server gracefully. Default: true. */
  signals?: boolean;
}

export interface Server {
  /** Such as `http://127.0.0.1:9292`, or `unix:/run/app.sock`. */
  readonly url: string;
  /** Resolves once the server has stopped, for whatever reason. */
  readonly stopped: Promise<void>;
  stats(): ServerStats;
  /** Stops accepting, lets requests in flight finish, and resolves when all is closed. */
  stop(options?: StopOptions): Promise<void>;
}

export interface StopOptions {
  /** Milliseconds until what is still open is cut. Default: `limits.stopTimeout`. */
  timeout?: number;
  /** Milliseconds that an idle connection is kept for a request under way. Default: 50. */
  idleGrace?: number;
}

export interface ServerStats {
  /** Connections open now. */
  connections: number;
  /** Connections closed unparsed because of `limits.connections`. */
  refusedConnections: number;
  /** Requests since the start. */
  requests: number;
  /** Requests that have not ended yet. */
  activeRequests: number;
}
