import Fastify from 'fastify';
import { receipt } from './site.mjs';

const string = { type: 'string' };
const properties = { shop: string, reference: string, city: string, cents: { type: 'integer' } };
const schema = { response: { 201: { type: 'object', properties } } };

// The others use plain JSON.parse, so Fastify is spared its scan for `__proto__`.
const app = Fastify({
  logger: false,
  onProtoPoisoning: 'ignore',
  onConstructorPoisoning: 'ignore',
});
app.post('/shops/:shop/orders', { schema }, (request, reply) => {
  reply.code(201).send(receipt(request.params.shop, request.body));
});
await app.listen({ host: process.env.HOST, port: Number(process.env.PORT) });
