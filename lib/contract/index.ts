export type {
  Adapter,
  AdapterOptions,
  ServeOptions,
  Server,
  ServerStats,
  StopOptions,
} from './adapter.ts';
export type { App, AppLike, Handler, Middleware } from './app.ts';
export type { Env, ErrorLog, Exchange, Outcome } from './env.ts';
export type { Limits } from './limits.ts';
export type {
  Body,
  BufferedBody,
  ByteRange,
  Chunk,
  FileBody,
  Reply,
  ReplyHeaders,
  StreamedBody,
  UpgradeBody,
} from './reply.ts';
