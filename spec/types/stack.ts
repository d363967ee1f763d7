import { type App, cascade, type Handler, type Middleware, stack, text, UrlMap } from 'callenv';
import { expectTypeOf } from 'vitest';

declare const user: Middleware<{ user: string }>;
declare const role: Middleware<{ role: number }, { user: string }>;
declare const plain: Middleware;
declare const needsUser: App<{ user: string }>;
declare const anyone: Handler;

// What middleware adds is there below it, for both forms of an app.
stack()
  .use(user)
  .use(plain)
  .use(role)
  .map('/a', { call: (env) => [200, {}, env.user] })
  .map('/b', needsUser)
  .map('/c', anyone)
  .run((env) => {
    expectTypeOf(env.user).toEqualTypeOf<string>();
    expectTypeOf(env.role).toEqualTypeOf<number>();
    expectTypeOf(env.HTTP_ACCEPT).toEqualTypeOf<string | undefined>();
    return [200, {}, env.user];
  });

// Inline middleware sees it too, and may return a bare handler or add keys of its own.
stack()
  .use(user)
  .use((app) => ({ call: (env) => (env.user ? app.call(env) : text('No', 403)) }))
  .use((app) => async (env) => (env.user ? app.call(env) : [403, {}, '']))
  .use<{ size: number }>((app) => (env) => app.call({ ...env, size: env.user.length }))
  .run(async (env) => text(env.size.toFixed()));

// @ts-expect-error nothing added `user`
stack().run((env) => text(env.user));

// @ts-expect-error nothing added `user`
stack().use(plain).run(needsUser);

// @ts-expect-error the mount is above the middleware
stack().map('/a', needsUser).use(user);

// @ts-expect-error `role` needs `user` above it
stack().use(role).use(user);

// @ts-expect-error `role` needs `user` above it
stack().use(plain).use(role);

// A nested stack names what it expects.
const inner = stack<{ user: string }>().use(role).run(needsUser);
stack().use(user).map('/in', inner);
// @ts-expect-error nothing added `user`
stack().map('/in', inner);

// A stack with no `run` is an app.
stack().map('/a', stack().map('/b', anyone));

stack().use(user).run(cascade(anyone, needsUser));
stack()
  .use(user)
  .run(new UrlMap({ '/': (env) => text(env.user) }));
// @ts-expect-error nothing added `user`
stack().run(cascade(anyone, needsUser));

// @ts-expect-error a function has `call`, but is no app
export const notAnApp: App = () => 1;

// @ts-expect-error a string is no reply
stack().run(() => 'hello');

// @ts-expect-error a middleware is no app
stack().run(plain);

// @ts-expect-error an inline handler gets a plain env
cascade((env) => text(env.missing));
// @ts-expect-error an inline handler gets a plain env
new UrlMap({ '/': (env) => text(env.missing) });
