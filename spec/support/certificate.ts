import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findProgram } from './programs.ts';

/** The path of the openssl program, for `describeWith({ openssl }, …)`. */
export const openssl = findProgram('openssl');

let made: { key: string; cert: string } | undefined;

/** A self-signed certificate for localhost and 127.0.0.1. A client trusts it with `ca: cert`. */
export function certificate(): { key: string; cert: string } {
  if (made !== undefined) return made;
  const folder = mkdtempSync(join(tmpdir(), 'callenv-certificate-'));
  const [key, cert] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  try {
    const args = [
      ['req', '-x509', '-nodes', '-days', '2', '-keyout', key, '-out', cert],
      ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1'],
      ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'],
    ];
    execFileSync(openssl ?? 'openssl', args.flat(), { stdio: 'pipe' });
    made = { key: readFileSync(key, 'utf8'), cert: readFileSync(cert, 'utf8') };
    return made;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
