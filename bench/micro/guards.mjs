// What each guard adds to a request, in one process, and the ways to merge headers.
// Run `npm run build && node bench/micro/guards.mjs`.
import { json } from '../../build/index.js';
import { createEnv } from '../../build/lib/exchange/env.js';
import * as middleware from '../../build/middleware/index.js';

const CALLS = 20_000;
const stock = { ...middleware };
const peer = { scheme: 'http', remoteAddress: '10.0.0.1', localName: 'a.test', localPort: '80' };

class Exchange {
  get signal() {
    return new AbortController().signal;
  }
}

function request() {
  const env = createEnv(peer, 'GET', '/', 'HTTP/1.1');
  env.exchange = new Exchange();
  env.HTTP_ORIGIN = 'https://b.test';
  env.HTTP_AUTHORIZATION = 'Bearer 0123456789abcdef0123456789abcdef';
  env.HTTP_X_FORWARDED_FOR = '192.0.2.1';
  return env;
}

const app = { call: () => json({ id: 1 }) };
const tasks = { 'no guard': () => app.call(request()) };
for (const [name, options] of Object.entries({
  allowedHosts: { hosts: 'a.test' },
  bearerAuth: { token: request().HTTP_AUTHORIZATION.slice(7) },
  bodyLimit: {},
  cors: { origin: 'https://b.test' },
  rateLimit: { limit: 1e9 },
  recursive: {},
  securityHeaders: {},
  timeout: {},
  trustProxy: { proxies: '10.0.0.0/8' },
})) {
  const guarded = stock[name](options)(app);
  tasks[name] = () => guarded.call(request());
}

const [, few] = app.call();
const [, many] = tasks.securityHeaders();
delete many['content-type'];
const fixed = Object.fromEntries(Object.entries(many));
tasks['merge by spread'] = () => ({ ...fixed, ...few });
tasks['merge by Object.assign'] = () => Object.assign({}, fixed, few);

const best = {};
for (let round = 0; round < 10; round++) {
  for (const [name, task] of Object.entries(tasks)) {
    const started = performance.now();
    for (let call = 0; call < CALLS; call++) task();
    const each = Math.round(((performance.now() - started) / CALLS) * 1e6);
    best[name] = Math.min(best[name] ?? each, each);
  }
}
for (const [name, each] of Object.entries(best)) console.log(`${name.padEnd(24)}${each} ns`);
