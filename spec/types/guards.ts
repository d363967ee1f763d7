import { html, stack, text } from 'callenv';
import {
  basicAuth,
  bearerAuth,
  cors,
  csrf,
  lock,
  methodOverride,
  rateLimit,
  recursive,
  type Session,
  securityHeaders,
  session,
} from 'callenv/middleware';
import { expectTypeOf } from 'vitest';

const secret = process.env.SECRET;
declare function findUser(token: string): Promise<{ id: number } | undefined>;

stack()
  .use(session<{ user: number }>({ secret }))
  .use(csrf())
  .run((env) => {
    expectTypeOf(env.csrfToken()).toBeString();
    expectTypeOf(env.session.get('user')).toEqualTypeOf<number | undefined>();
    return html(`<form>${env.csrfField()}</form>`);
  });
// @ts-expect-error the session is below it
stack().use(csrf()).use(session({ secret }));

stack()
  .use(bearerAuth({ verify: findUser }))
  .use(rateLimit({ key: (env) => env.auth.id }))
  .run((env) => text(env.auth.id.toFixed()));
stack()
  .use(bearerAuth({ verify: findUser, except: '/' }))
  // @ts-expect-error some requests are spared
  .run((env) => text(env.auth.id.toFixed()));
stack()
  .use(basicAuth({ users: { ada: secret } }))
  .run((env) => text(env.REMOTE_USER));
stack()
  .use(basicAuth({ verify: (name, password) => password === secret && { name } }))
  .run((env) => text(env.auth.name));

const perUser = rateLimit<{ session: Session }>({ key: (env) => String(env.session.get('user')) });
stack().use(session({ secret })).use(perUser);
// @ts-expect-error its key needs the session
stack().use(perUser);

stack()
  .use(securityHeaders({ nonce: true }))
  .run((env) => text(env.cspNonce));
stack()
  .use(securityHeaders())
  // @ts-expect-error there is no nonce unless it is asked for
  .run((env) => text(env.cspNonce));

stack()
  .use(rateLimit())
  .use(methodOverride())
  .use(recursive())
  .use(lock())
  .map('/old', (env) => env.forward('/new'))
  .run((env) => env.include(`/${env.originalMethod}`));

// @ts-expect-error it must be told whom to let in
cors();
