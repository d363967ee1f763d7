import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';

export const MULTIPART = 'multipart/form-data; boundary=frontier';
export const CLOSING = '--frontier--\r\n';

/** One part, as Latin-1 text. `parameters` follow `form-data; `. */
export function part(parameters: string, content: string, ...headers: string[]): string {
  const head = ['--frontier', `Content-Disposition: form-data; ${parameters}`, ...headers];
  return `${head.join('\r\n')}\r\n\r\n${content}\r\n`;
}

/** The mock client's options for a body in Latin-1 text. */
export function multipart(body: string, type = MULTIPART) {
  return { body: Buffer.from(body, 'latin1'), headers: { 'content-type': type } };
}

export function sha256(bytes: Uint8Array | string): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** A folder that lasts for one test. */
export function scratchFolder(parent = tmpdir()): string {
  const folder = mkdtempSync(join(parent, 'uploads-spec-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Points TMPDIR at an empty folder for one test. `left()` lists its files and open descriptors. */
export function watchTempFolder() {
  const folder = scratchFolder();
  vi.stubEnv('TMPDIR', folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  const open = () => openFiles().filter((path) => path.startsWith(folder));
  return {
    folder,
    files: () => readdirSync(folder),
    left: () => [...readdirSync(folder), ...open()],
  };
}

function openFiles(): string[] {
  if (!existsSync('/proc/self/fd')) return [];
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return [];
    }
  });
}
