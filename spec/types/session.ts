import type { App, Middleware } from 'callenv';
import { stack, text } from 'callenv';
import { type Session, session } from 'callenv/middleware';
import { fileStore, memoryStore, redisStore, sqlStore } from 'callenv/stores';
import { expectTypeOf } from 'vitest';

interface Visitor {
  user: number;
  cart: string[];
}

const secret = process.env.SECRET;

stack()
  .use(session<Visitor, { notice: string }>({ secret }))
  .run(({ session }) => {
    expectTypeOf(session.get('user')).toEqualTypeOf<number | undefined>();
    expectTypeOf(session.flash('notice')).toEqualTypeOf<string | undefined>();
    session.set('cart', ['milk']);
    session.flash('notice', 'Saved');
    // @ts-expect-error the wrong type
    session.set('user', 'ada');
    // @ts-expect-error no such key
    session.get('usr');
    // @ts-expect-error the wrong type
    session.flash('notice', 1);
    return text('');
  });

// Without a type, any key holds anything.
stack()
  .use(session({ secret: [secret, process.env.OLD_SECRET], store: memoryStore() }))
  .run((env) => {
    env.session.set('user', 7);
    expectTypeOf(env.session.get('user')).toBeUnknown();
    return text('');
  });

// What needs any session takes a typed one.
declare const needsSession: Middleware<{}, { session: Session }>;
declare const usesSession: App<{ session: Session }>;
stack().use(session<Visitor>({ secret })).use(needsSession).run(usesSession);
// @ts-expect-error the session is below it
stack().use(needsSession).use(session({ secret }));

// @ts-expect-error nothing added `session`
stack().run((env) => text(String(env.session)));

// @ts-expect-error the secret is not optional
session({ store: fileStore('var') });

// The clients' own types fit.
declare const redis: ReturnType<typeof import('redis').createClient>;
declare const ioredis: import('ioredis').Redis;
declare const sqlite: import('node-sqlite3-wasm').Database;
redisStore(redis);
redisStore(ioredis);
sqlStore(sqlite);
// @ts-expect-error a URL is no client
redisStore('redis://localhost');

// A mounted stack can name the data that it expects.
const account = stack<{ session: Session<Visitor> }>().use(needsSession);
stack().use(session<Visitor>({ secret })).map('/account', account);
const others = stack().use(session<{ user: string }>({ secret }));
// @ts-expect-error its `user` is a string
others.map('/account', account);
