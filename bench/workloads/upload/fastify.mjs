import { createWriteStream } from 'node:fs';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import multipart from '@fastify/multipart';
import Fastify from 'fastify';

const app = Fastify({ logger: false });
await app.register(multipart, { limits: { fileSize: 2 ** 32 } });
app.post('/videos', async (request, reply) => {
  const { fields, file, filename } = await request.file();
  // With the default 16 KiB, parsing would wait for the disk after every chunk.
  const options = { highWaterMark: 2 ** 20 };
  const saved = createWriteStream(join(process.env.FOLDER, basename(filename)), options);
  await pipeline(file, saved);
  reply.code(201);
  return { title: fields.title.value, size: saved.bytesWritten };
});
await app.listen({ host: process.env.HOST, port: Number(process.env.PORT) });
