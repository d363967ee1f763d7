// What session() costs a request, with no server: node bench/micro/session.mjs
import { session } from '../../dist/middleware/index.js';

const REQUESTS = 20_000;
const secret = 'x'.repeat(32);
const reply = [200, { 'content-type': 'text/plain' }, ''];

function serve(action) {
  const app = session({ secret })((env) => {
    action(env.session);
    return reply;
  });
  return (cookie) => app.call({ scheme: 'http', HTTP_COOKIE: cookie });
}

const login = serve((data) => data.set('user', { id: 7, name: 'Ada Lovelace' }));
const cookies = Array.from({ length: REQUESTS }, () => login()[1]['set-cookie'].split(';')[0]);

function microseconds(action, visitors) {
  const request = serve(action);
  const started = process.cpuUsage();
  for (let i = 0; i < REQUESTS; i++) request(cookies[i % visitors]);
  const { user, system } = process.cpuUsage(started);
  return (user + system) / REQUESTS;
}

const actions = { read: (data) => data.get('user'), write: (data) => data.set('seen', true) };
for (const [name, action] of Object.entries(actions)) {
  for (const visitors of [500, REQUESTS]) {
    const best = Math.min(...[1, 2, 3].map(() => microseconds(action, visitors)));
    const who = visitors === REQUESTS ? 'each cookie seen once' : `${visitors} returning visitors`;
    console.log(`${name}, ${who}: ${best.toFixed(1)} µs of CPU`);
  }
}
