import staticFiles from '@fastify/static';
import Fastify from 'fastify';

const app = Fastify({ logger: false });
await app.register(staticFiles, { root: process.env.FOLDER });
await app.listen({ host: process.env.HOST, port: Number(process.env.PORT) });
