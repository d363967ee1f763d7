// Serves the bare repositories in a folder. Whoever can reach it may clone; pushing takes a password.
//
//   git init --bare examples/git-server/repositories/notes.git
//   GIT_PASSWORD=... callenv serve examples/git-server/callenv.config.ts
//   git clone http://127.0.0.1:9292/notes.git
//
// GIT_ROOT names another folder. Off loopback, put TLS in front: Basic sends the password in the clear.
import { createHash, timingSafeEqual } from 'node:crypto';
import { join, resolve } from 'node:path';
import { cgiProgram, type Env, type Middleware, stack, text } from 'callenv';

const root = resolve(process.env.GIT_ROOT ?? join(import.meta.dirname, 'repositories'));
const password = process.env.GIT_PASSWORD;

const digest = (value: string) => createHash('sha256').update(value).digest();

/** The name that came with the right password. Any name will do; git notes it in the reflog. */
function userOf(env: Env, expected: string): string | undefined {
  const [, encoded = ''] = /^Basic (\S+)$/i.exec(env.HTTP_AUTHORIZATION ?? '') ?? [];
  const [, user, given = ''] = /^([\w.@-]+):(.*)$/.exec(`${Buffer.from(encoded, 'base64')}`) ?? [];
  return timingSafeEqual(digest(given), digest(expected)) ? user : undefined;
}

// By default git itself refuses a push without REMOTE_USER, so one that slipped by would still fail.
const guardPushes: Middleware = (app) => ({
  call(env) {
    const service = new URLSearchParams(env.QUERY_STRING).get('service');
    const isPush = env.PATH_INFO.endsWith('/git-receive-pack') || service === 'git-receive-pack';
    if (!isPush) return app.call(env);
    if (!password) return text('Pushing is off (start the server with GIT_PASSWORD)\n', 403);
    const user = userOf(env, password);
    if (user !== undefined) return app.call(Object.assign(env, { REMOTE_USER: user }));
    return text('Pushing needs the password\n', 401, { 'www-authenticate': 'Basic realm="git"' });
  },
});

export default stack()
  .use(guardPushes)
  .run(
    cgiProgram({
      command: 'git',
      args: ['http-backend'],
      env: { GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: '1' },
    }),
  );

export const server = { host: '127.0.0.1' };
