// Serves the bare repositories in a folder. Whoever can reach it may clone; pushing takes a password.
//
//   git init --bare examples/git-server/repositories/notes.git
//   GIT_PASSWORD=... callenv serve examples/git-server/callenv.config.ts
//   git clone http://127.0.0.1:9292/notes.git
//
// GIT_ROOT names another folder. Off loopback, put TLS in front: Basic sends the password in the clear.
import { createHash, timingSafeEqual } from 'node:crypto';
import { join, resolve } from 'node:path';
import { cgiProgram, type Env, stack, text } from 'callenv';
import { basicAuth, before } from 'callenv/middleware';

const root = resolve(process.env.GIT_ROOT ?? join(import.meta.dirname, 'repositories'));
const password = process.env.GIT_PASSWORD ?? '';

const digest = (value: string) => createHash('sha256').update(value).digest();

/** Any name will do; git notes it in the reflog. */
const verify = (_name: string, given: string) => timingSafeEqual(digest(given), digest(password));

// By default git itself refuses a push without REMOTE_USER, so one that slipped by would still fail.
function isPush({ PATH_INFO, QUERY_STRING }: Env): boolean {
  const service = new URLSearchParams(QUERY_STRING).get('service');
  return PATH_INFO.endsWith('/git-receive-pack') || service === 'git-receive-pack';
}

const pushingIsOff = () => text('Pushing is off (start the server with GIT_PASSWORD)\n', 403);

export default stack()
  .use(before({ only: isPush }, () => (password ? undefined : pushingIsOff())))
  .use(basicAuth({ only: isPush, verify, realm: 'git' }))
  .run(
    cgiProgram({
      command: 'git',
      args: ['http-backend'],
      env: { GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: '1' },
    }),
  );

export const server = { host: '127.0.0.1' };
