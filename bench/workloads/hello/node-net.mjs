// The ceiling, not a server: it parses nothing, and takes each read for one request.
import { createServer } from 'node:net';
import { GREETING } from './site.mjs';

const head = [
  'HTTP/1.1 200 OK',
  'content-type: text/plain; charset=utf-8',
  `content-length: ${GREETING.length}`,
  `date: ${new Date().toUTCString()}`,
];
const reply = Buffer.from(`${head.join('\r\n')}\r\n\r\n${GREETING}`);

createServer({ noDelay: true }, (socket) => {
  socket.on('data', () => socket.write(reply));
  socket.on('error', () => {});
}).listen(Number(process.env.PORT), process.env.HOST);
