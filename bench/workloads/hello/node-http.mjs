import { createServer } from 'node:http';
import { GREETING } from './site.mjs';

const headers = { 'content-type': 'text/plain; charset=utf-8', 'content-length': GREETING.length };

createServer((_request, response) => {
  response.writeHead(200, headers).end(GREETING);
}).listen(Number(process.env.PORT), process.env.HOST);
