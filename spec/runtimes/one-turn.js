// Calls handlers several times in one turn of the event loop, and prints what they answer.
import { toFetchHandler } from '../../dist/adapters/fetch/index.js';

const app = (env) => [200, {}, env.PATH_INFO];
const ask = (handler, paths) =>
  paths.map((path) => handler(new Request(`http://localhost${path}`)));

const later = ask(
  toFetchHandler(async (env) => app(env)),
  ['/a', '/b', '/c'],
);
const bodies = await Promise.all(later.map(async (response) => (await response).text()));
const atOnce = ask(toFetchHandler(app), ['/d', '/e']).map((each) => each instanceof Response);
console.log(JSON.stringify([...bodies, ...atOnce]));
