import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from './programs.ts';
import { snippet, startWebServer, type WebServer } from './site.ts';

/** For `describeWith({ nginx }, …)`. */
export const nginx = findProgram('nginx');

/** Starts nginx with these lines in its one `server` block, and in its `http` block. */
export function startNginx(server: string, http = ''): Promise<WebServer> {
  return startWebServer(nginx, ({ folder, file, log, port }) => {
    copyFileSync('/etc/nginx/fastcgi_params', join(folder, 'fastcgi_params'));
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
    const config = `
      daemon off;
      pid ${folder}/pid;
      error_log ${log};
      events {}
      http {
        access_log off;
        ${temporary.map((kind) => `${kind}_temp_path ${folder}/${kind};`).join('\n')}
        ${http}
        server {
          listen 127.0.0.1:${port};
          ${server}
        }
      }`;
    return { config, args: ['-e', log, '-p', folder, '-c', file] };
  });
}

/** Puts nginx, as the docs set it up, before the `fastcgi` server at `url`. The prefix is `/shop`. */
export function nginxBefore(url: string, where: 'at the root' | 'under a prefix' = 'at the root') {
  const address = { '127.0.0.1:9000': url.replace('fcgi://', '') };
  return startNginx(
    snippet(`nginx, FastCGI ${where}`),
    snippet('nginx, in the http block', address),
  );
}
