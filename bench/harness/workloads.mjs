// A workload is a folder under workloads/. It holds one file for each server that takes part (see
// servers.mjs for their names) and a workload.mjs, which exports:
//   title              one line for the report
//   requests           [{ method, path, headers, body? }], sent in turn
//   expected(request)  the { status, type, body } that every server must answer
import { existsSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { SERVERS } from './servers.mjs';

const root = new URL('../workloads/', import.meta.url);

export const WORKLOADS = readdirSync(root).filter((name) =>
  existsSync(new URL(`${name}/workload.mjs`, root)),
);

export async function loadWorkload(name, serverNames) {
  const folder = new URL(`${name}/`, root);
  const servers = serverNames.flatMap((server) => {
    const { file, args = (path) => [path] } = SERVERS[server];
    const path = fileURLToPath(new URL(file, folder));
    return existsSync(path) ? [{ name: server, args: args(path) }] : [];
  });
  if (servers.length === 0) throw new Error(`${name} has no app for ${serverNames.join(' or ')}`);
  return { ...(await import(new URL('workload.mjs', folder))), name, servers };
}
