import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { CookieStore, sessionMiddleware } from 'hono-sessions';
import { render } from './render.mjs';
import { MAX_AGE, PRODUCTS, SECRET, userOf } from './site.mjs';

const app = new Hono();
app.use(
  sessionMiddleware({
    store: new CookieStore(),
    encryptionKey: SECRET,
    expireAfterSeconds: MAX_AGE,
    // Or it would seal a new cookie for every request.
    autoExtendExpiration: false,
    cookieOptions: { path: '/', httpOnly: true, sameSite: 'Lax', maxAge: MAX_AGE },
  }),
);

function requireUser(c, next) {
  const user = c.get('session').get('user');
  if (!user) return c.redirect('/login');
  c.set('user', user);
  return next();
}

app.get('/products/:id', requireUser, (c) => {
  const session = c.get('session');
  const chosen = c.req.query('currency');
  if (chosen) session.set('currency', chosen);
  const product = PRODUCTS[c.req.param('id')];
  return c.html(render({ user: c.get('user'), currency: session.get('currency'), product }));
});
app.get('/login/:id', (c) => {
  c.get('session').set('user', userOf(c.req.param('id')));
  c.get('session').set('currency', 'USD');
  return c.text('Welcome');
});
serve({ fetch: app.fetch, hostname: process.env.HOST, port: Number(process.env.PORT) });
