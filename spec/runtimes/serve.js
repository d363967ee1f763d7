// Serves the conformance app under Bun or Deno: serve.js PORT DIR
import { toFetchHandler } from '../../dist/adapters/fetch/index.js';
import { conformanceApp } from '../../dist/lib/testing/index.js';

const [port, dir] = process.argv.slice(2);
const fetch = toFetchHandler(conformanceApp({ dir }));
const address = { hostname: '127.0.0.1', port: Number(port) };

if (globalThis.Bun) Bun.serve({ ...address, fetch, idleTimeout: 0, development: false });
else Deno.serve(address, fetch);
