import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { HOST } from './client.mjs';
import { scratchFolder } from './scratch.mjs';
import { findProgram } from './setup.mjs';

/** The command for a one-process nginx that passes requests on by `fastcgi` or `proxy`. */
export function nginxCommand(protocol, port, appPort) {
  const nginx = findProgram('nginx');
  const folder = scratchFolder(`nginx-${port}`);
  const [, stockConfig] = /--conf-path=(\S+)/.exec(spawnSync(nginx, ['-V']).stderr) ?? [];
  const stock = dirname(stockConfig ?? '/usr/local/nginx/conf/nginx.conf');
  const pass = {
    fastcgi: `include ${stock}/fastcgi_params; fastcgi_pass app; fastcgi_keep_conn on;`,
    // The app learns the host and the client's address, as it does by FastCGI.
    proxy: `proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection "";
      proxy_set_header Host $host; proxy_set_header X-Forwarded-For $remote_addr;`,
  };
  const temps = ['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'];
  const config = `
    daemon off; master_process off; pid nginx.pid; error_log stderr;
    events { worker_connections 8192; }
    http {
      access_log off; keepalive_requests 1000000000;
      ${temps.map((name) => `${name}_temp_path ${name};`).join(' ')}
      upstream app { server ${HOST}:${appPort}; keepalive 4096; keepalive_requests 1000000000; }
      server { listen ${HOST}:${port}; location / { ${pass[protocol]} } }
    }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  return [nginx, '-e', 'stderr', '-p', folder, '-c', 'nginx.conf'];
}
