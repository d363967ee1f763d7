import { type Env, stack, text, websocket } from 'callenv';
import { logger, requestId, runtime, showExceptions, showStatus } from 'callenv/middleware';
import pino from 'pino';
import { WebSocket, WebSocketServer } from 'ws';

stack()
  .use(logger({ pino: pino().child({ part: 'web' }) }))
  .use(logger({ stream: process.stderr, format: (entry) => entry.status.toFixed() }))
  .use(requestId())
  .use(runtime())
  .use(showStatus())
  .use(showExceptions({ allow: (env) => env.REMOTE_ADDR === '10.0.0.2' }))
  .run((env) => text(env.requestId));

// @ts-expect-error: nothing above adds the id
stack().run((env) => text(env.requestId));
// @ts-expect-error: no such format
logger({ format: 'tiny' });
// @ts-expect-error: the test cannot be async
showExceptions({ allow: async () => true });

declare const env: Env;
const wss = new WebSocketServer({ noServer: true });

websocket(env, wss);
websocket(env, wss, (socket) => {
  socket.on('message', (data, binary) => socket.send(data, { binary }));
  // @ts-expect-error: the socket has ws's type, and is not `any`
  socket.shout();
});

class Member extends WebSocket {
  room = 'lobby';
}
websocket(
  env,
  new WebSocketServer({ noServer: true, WebSocket: Member }),
  ({ room }) => room.length,
);

// @ts-expect-error: no server
websocket(env, {});
