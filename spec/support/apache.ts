import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { findProgram } from './programs.ts';
import { startWebServer, type WebServer } from './site.ts';

const MODULES = '/usr/lib/apache2/modules';

/** For `describeWith({ apache2, 'libapache2-mod-fcgid': modFcgid }, …)`. */
export const apache2 = findProgram('apache2');
export const modFcgid = findProgram(`${MODULES}/mod_fcgid.so`);

/** Starts Apache with these lines, and with these modules besides Debian's basic ones. */
export async function startApache(
  lines: string,
  modules: readonly string[] = [],
): Promise<WebServer> {
  let runtime = '';
  const server = await startWebServer(apache2, ({ folder, file, log, port }) => {
    runtime = folder;
    const load = (name: string) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`;
    const config = `
      ${['mpm_event', 'authz_core', 'alias', 'env', 'mime', ...modules].map(load).join('\n')}
      ServerName 127.0.0.1
      Listen 127.0.0.1:${port}
      ${process.getuid?.() === 0 ? 'User www-data\nGroup www-data' : ''}
      DefaultRuntimeDir ${folder}
      DocumentRoot ${folder}
      PidFile ${folder}/pid
      ErrorLog ${log}
      TypesConfig /dev/null
      <IfModule cgid_module>
        ScriptSock ${folder}/cgid
      </IfModule>
      <IfModule fcgid_module>
        FcgidIPCDir ${folder}/fcgid
        FcgidProcessTableFile ${folder}/fcgid-table
      </IfModule>
      ${lines}\n`;
    return { config, args: ['-d', folder, '-f', file, '-DFOREGROUND'] };
  });
  if (modules.includes('cgid')) await vi.waitUntil(() => cgidIsReady(runtime), 30_000);
  return server;
}

/** Apache takes requests before its CGI daemon has made its socket and given it to the workers. */
function cgidIsReady(folder: string): boolean {
  const socket = readdirSync(folder).find((name) => name.startsWith('cgid.'));
  return socket !== undefined && statSync(join(folder, socket)).uid !== 0;
}
