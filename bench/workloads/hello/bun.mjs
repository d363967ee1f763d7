import { GREETING } from './site.mjs';

const init = { headers: { 'content-type': 'text/plain; charset=utf-8' } };

Bun.serve({
  hostname: process.env.HOST,
  port: Number(process.env.PORT),
  fetch: () => new Response(GREETING, init),
});
