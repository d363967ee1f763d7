import { type Env, type Reply, stack, text, withHeader } from 'callenv';
import { after, before, session } from 'callenv/middleware';
import { expectTypeOf } from 'vitest';

declare const find: (env: Env) => string | undefined;

// Keys are certain below a filter that always adds them or halts.
stack()
  .use(before(() => ({ started: 1 })))
  .use(
    before(async (env) => {
      const user = find(env);
      return user === undefined ? [401, {}, 'Who?'] : { user, since: env.started };
    }),
  )
  .use(before((env) => (env.user ? undefined : text('No', 403))))
  .use(before(() => {}))
  .use(before(async () => {}))
  .run((env) => {
    expectTypeOf(env.user).toEqualTypeOf<string>();
    expectTypeOf(env.since).toEqualTypeOf<number>();
    return text('');
  });

// They are optional below one that runs on some requests, or may go on without them.
stack()
  .use(before({ only: '/admin/*' }, (env) => (find(env) ? { admin: 'ada' } : text('No', 403))))
  .use(before({ except: ['GET', { path: '/a' }] }, () => ({ writes: 1 })))
  .use(before((env) => (find(env) ? { known: 1 } : undefined)))
  .run((env) => {
    expectTypeOf(env.admin).toEqualTypeOf<string | undefined>();
    expectTypeOf(env.writes).toEqualTypeOf<number | undefined>();
    expectTypeOf(env.known).toEqualTypeOf<number | undefined>();
    return text('');
  });

// Filters and predicates see what is above them.
stack()
  .use(session<{ user: number }>({ secret: process.env.SECRET }))
  .use(before({ only: (env) => env.session.get('user') === 7 }, () => text('No', 403)))
  .use(before({ only: '/a/*' }, (env) => (env.session.get('user') ? undefined : text('No', 403))))
  .use(before((env) => ({ user: env.session.get('user') ?? 0 })))
  .use(after((env, reply) => withHeader(reply, 'x-user', env.user.toFixed())))
  .use(after({ only: 'POST' }, async (env) => [200, {}, env.user.toFixed()]))
  .use(after((_env, reply) => void expectTypeOf(reply).toEqualTypeOf<Reply>()))
  .run((env) => text(env.user.toFixed()));

// A filter that is made apart from a stack names what it needs.
const guard = before((env: Env & { user: string }) => ({ size: env.user.length }));
stack()
  .use(before(() => ({ user: 'ada' })))
  .use(guard)
  .run((env) => text(env.size.toFixed()));
// @ts-expect-error nothing added `user`
stack().use(guard);

// @ts-expect-error nothing added `user`
stack().use(before((env) => text(env.user)));

// @ts-expect-error false is no reply
before(() => false);

// @ts-expect-error a string is no reply
after(() => 'hello');

// @ts-expect-error a misspelt option
before({ onyl: '/a' }, () => {});
