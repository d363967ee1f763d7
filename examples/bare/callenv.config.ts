// An app is a function from the request to [status, headers, body]. It needs no framework.
//   callenv serve examples/bare/callenv.config.ts
//   curl localhost:9292/any/path
import type { Handler } from 'callenv';

const app: Handler = (env) => [
  200,
  { 'content-type': 'text/plain; charset=utf-8' },
  `You sent ${env.REQUEST_METHOD} ${env.SCRIPT_NAME}${env.PATH_INFO}\n`,
];

export default app;
