import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from './support/scratch-folder.ts';

test('spec/api.txt lists the public surface as it is built', () => {
  const built = execFileSync(process.execPath, ['scripts/api.mjs', '--print'], {
    encoding: 'utf8',
  });
  const advice = 'The public surface has changed. If that is meant, run node scripts/api.mjs';
  expect(built, advice).toBe(readFileSync('spec/api.txt', 'utf8'));
}, 120_000);

const LIBRARY = `
import * as c from 'callenv';
import * as m from 'callenv/middleware';
import * as s from 'callenv/stores';
import * as t from 'callenv/testing';

declare const env: c.Env;
export const layers = c.stack().use(m.session({ secret: '' })).use(m.csrf()).use(m.methodOverride())
  .use(m.basicAuth({ verify: () => ({ id: 1 }) })).use(m.bearerAuth({ token: '' }))
  .use(m.before(() => ({ user: 7 }))).use(m.recursive()).use(m.securityHeaders({ nonce: true }));
export const typed = m.session<{ user: number }>({ secret: '' });
export const router = new c.Router().get('/:id', (env) => c.json(env.params));
export class Posts extends c.Controller {
  all() { return { session: this.session, files: this.uploadedFiles('a'), part: this.partial('a') }; }
}
export const site = new c.Application({ controllers: { Posts } });
export const request = new c.HttpRequest(env);
export const read = [request.form(), request.parts(), request.query, c.fileBody('a')] as const;
export const stores = [s.memoryStore(), s.fileStore('a'), s.fileStore('a').get('a')] as const;
export const client = t.mockClient(router);
export const { cookies, get } = client;
export const headers = client.get('/').then((response) => response.headers);
`;

test('a library can write declarations for what it builds with the package', () => {
  const project = scratchFolder({ 'package.json': '{ "type": "module" }', 'index.ts': LIBRARY });
  // Copied, because the compiler would name a linked package's private files by their real paths.
  const filter = (path: string) => !path.endsWith('.js');
  for (const name of ['package.json', 'dist']) {
    cpSync(name, join(project, 'node_modules/callenv', name), { recursive: true, filter });
  }
  symlinkSync(resolve('node_modules/@types'), join(project, 'node_modules/@types'));
  const flags = '--strict --declaration --module nodenext --lib es2023 --types node'.split(' ');
  const tsc = [resolve('node_modules/typescript/bin/tsc'), ...flags, 'index.ts'];
  const { stdout, status } = spawnSync(process.execPath, tsc, { cwd: project, encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
