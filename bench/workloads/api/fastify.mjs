import { randomUUID } from 'node:crypto';
import cors from '@fastify/cors';
import compile from 'fast-json-stringify';
import Fastify from 'fastify';
import { findPlan, findRecord, findUser, ORIGINS, ROUTES, SECURITY_HEADERS } from './site.mjs';

const string = { type: 'string' };
const integer = { type: 'integer' };
const record = {
  type: 'object',
  properties: {
    kind: string,
    id: string,
    note: string,
    page: integer,
    search: string,
    owner: { type: 'object', properties: { id: integer, name: string } },
    tags: { type: 'array', items: string },
    archived: { type: 'boolean' },
  },
};

const app = Fastify({ logger: false, genReqId: () => randomUUID() });
// Fastify would compile the schema once a route, and 200 copies would each have to warm up.
const serialize = compile(record);
app.setSerializerCompiler(() => serialize);
app.decorateRequest('user', null);

// One hook does the work of two middleware. @fastify/helmet would rebuild its headers each time.
app.addHook('onRequest', (request, reply, done) => {
  reply.header('x-request-id', request.id).headers(SECURITY_HEADERS);
  done();
});
await app.register(cors, { origin: ORIGINS });
app.addHook('onRequest', async (request, reply) => {
  request.user = await findUser(request.headers.authorization);
  if (!request.user) return reply.code(401).send({ error: 'Unknown key' });
});
app.addHook('onRequest', async (request, reply) => {
  reply.header('x-plan', await findPlan(request.user));
});

for (const { method, path, kind } of ROUTES) {
  app.route({
    method,
    url: path,
    schema: { response: { 200: record } },
    handler(request, reply) {
      reply.send(findRecord(kind, request.params, request.query, request.user));
    },
  });
}
await app.listen({ host: process.env.HOST, port: Number(process.env.PORT) });
