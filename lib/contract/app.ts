import type { Env } from './env.ts';
import type { Reply } from './reply.ts';

/** `Needs` names the keys that middleware must have added to `env`. */
export type Handler<Needs = {}> = (env: Env & Needs) => Reply | Promise<Reply>;

export interface App<Needs = {}> {
  call: Handler<Needs>;
  /** Every function has a `call`. Without this, any function would pass for an app. */
  apply?: never;
}

export type Middleware<Adds = {}, Needs = {}> = (app: App<Needs & Adds>) => App<Needs>;

/**
 * An app or a bare handler: whatever takes one takes the other. Write `AppLike<NoInfer<Needs>>` in a
 * generic function, because from an inline handler `Needs` would be inferred as `any`.
 */
export type AppLike<Needs = {}> = App<Needs> | BareHandler<Needs>;

interface BareHandler<Needs> {
  (env: Env & Needs): Reply | Promise<Reply>;
  /** Hides the signature of `Function.call`, which would cost `{ call(env) {} }` its typing. */
  call: object;
}
