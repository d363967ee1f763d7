import { cgiProgram, cgiWrapper, type Env, fromFetch, type Middleware, stack } from 'callenv';
import { Hono } from 'hono';

declare const login: Middleware<{ user: string }>;

stack()
  .map('/plain', fromFetch(new Hono()))
  .map('/bound', fromFetch(new Hono<{ Bindings: Env }>()))
  .map(
    '/bare',
    fromFetch((request, env) => new Response(request.url + env.SCRIPT_NAME)),
  )
  .map(
    '/old',
    cgiWrapper((cgi, env) => cgi.out(env.PATH_INFO)),
  )
  .run(cgiProgram({ command: 'a', env: (env) => ({ PEER: env.REMOTE_ADDR }) }));

const needy = cgiProgram<{ user: string }>({ command: 'a', env: (env) => ({ USER: env.user }) });
stack().use(login).run(needy);
// @ts-expect-error: nothing above adds `user`
stack().run(needy);
// @ts-expect-error: nor is it there without being asked for
cgiProgram({ command: 'a', env: (env) => ({ USER: env.user }) });
