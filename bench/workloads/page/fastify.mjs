import secureSession from '@fastify/secure-session';
import view from '@fastify/view';
import { Eta } from 'eta';
import Fastify from 'fastify';
import { LAYOUT, MAX_AGE, PRODUCTS, SECRET, TEMPLATE, userOf, VIEWS } from './site.mjs';

const app = Fastify({ logger: false });
await app.register(secureSession, {
  // A key, as deriving one from a secret costs much time and memory at the start.
  key: Buffer.from(SECRET),
  expiry: MAX_AGE,
  cookie: { path: '/', httpOnly: true, sameSite: 'lax', maxAge: MAX_AGE },
});
await app.register(view, {
  engine: { eta: new Eta({ cache: true }) },
  root: VIEWS,
  layout: LAYOUT,
  production: true,
});
app.decorateRequest('user', null);

function requireUser(request, reply, done) {
  request.user = request.session.get('user');
  if (request.user) done();
  else reply.redirect('/login');
}

app.get('/products/:id', { onRequest: requireUser }, ({ params, query, session, user }, reply) => {
  if (query.currency) session.set('currency', query.currency);
  reply.view(TEMPLATE, { user, currency: session.get('currency'), product: PRODUCTS[params.id] });
});
app.get('/login/:id', ({ params, session }, reply) => {
  session.set('user', userOf(params.id));
  session.set('currency', 'USD');
  reply.send('Welcome');
});
await app.listen({ host: process.env.HOST, port: Number(process.env.PORT) });
