// What a log line costs, beside pino writing the same fields. Both write to /dev/null.
// Run after `npm run build`: node bench/micro/logger.mjs
import { spawnSync } from 'node:child_process';
import { setImmediate as nextTurn } from 'node:timers/promises';
import pino from 'pino';
import { logger } from '../../dist/middleware/index.js';

const REQUESTS = 20_000;
const PER_TURN = 20;
const OUTCOME = { status: 200, bytes: 512, complete: true, error: undefined };

const contenders = {
  pino: () => logger({ pino: pino() }),
  combined: () => logger(),
  json: () => logger({ format: 'json' }),
};

async function round(app) {
  const before = process.cpuUsage();
  for (let index = 0; index < REQUESTS; index++) {
    app.call({
      REQUEST_METHOD: 'GET',
      REQUEST_URI: index % 2 ? `/notes/${index}` : `/notes?page=${index}&sort=title`,
      SERVER_PROTOCOL: 'HTTP/1.1',
      SERVER_NAME: 'example.test',
      REMOTE_ADDR: '203.0.113.9',
      HTTP_REFERER: 'https://example.test/notes',
      HTTP_USER_AGENT: 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
      exchange: { onFinished: (callback) => callback(OUTCOME) },
    });
    if (index % PER_TURN === 0) await nextTurn();
  }
  const { user, system } = process.cpuUsage(before);
  return (user + system) / REQUESTS;
}

const chosen = contenders[process.argv[2]];
if (chosen) {
  const app = chosen()(() => [200, {}, '']);
  const times = [];
  while (times.length < 5) times.push(await round(app));
  console.error(Math.min(...times));
} else {
  let peer;
  for (const name of Object.keys(contenders)) {
    const stdio = ['ignore', 'ignore', 'pipe'];
    const time = Number(spawnSync(process.execPath, [process.argv[1], name], { stdio }).stderr);
    peer ??= time;
    console.log(
      `${name}: ${time.toFixed(2)} µs of CPU a line, ${(time / peer).toFixed(2)} of pino's`,
    );
  }
}
