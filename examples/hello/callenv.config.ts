// A stack of one middleware, two mounts and an app. Try /, /ping and /api/time.
//   callenv serve examples/hello/callenv.config.ts
import { html, json, type Middleware, mapReply, stack, text, withHeader } from 'callenv';

// Middleware is an app around an app.
const poweredBy: Middleware = (app) => ({
  call: (env) => mapReply(app.call(env), (reply) => withHeader(reply, 'x-powered-by', 'callenv')),
});

export default stack()
  .use(poweredBy)
  // An app takes the request as `env`, and returns [status, headers, body].
  .map('/ping', () => [200, { 'content-type': 'text/plain' }, 'pong\n'])
  // text(), html() and json() write that array for you.
  .map('/api/time', () => json({ now: new Date() }))
  .run((env) =>
    env.PATH_INFO === '/' ? html('<h1>Hello, world!</h1>\n') : text('Not Found', 404),
  );
