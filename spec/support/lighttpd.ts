import { findProgram } from './programs.ts';
import { startWebServer, type WebServer } from './site.ts';

/** For `describeWith({ lighttpd }, …)`. */
export const lighttpd = findProgram('lighttpd');

/** Starts lighttpd with these lines. */
export function startLighttpd(lines: string): Promise<WebServer> {
  return startWebServer(lighttpd, ({ folder, file, log, port }) => {
    const user = 'server.username = "www-data"\nserver.groupname = "www-data"';
    const config = `
      server.bind = "127.0.0.1"
      server.port = ${port}
      server.document-root = "${folder}"
      server.upload-dirs = ("${folder}")
      server.errorlog = "${log}"
      server.breakagelog = "${log}"
      ${process.getuid?.() === 0 ? user : ''}
      ${lines}\n`;
    return { config, args: ['-D', '-f', file] };
  });
}
