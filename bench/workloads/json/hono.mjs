import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { receipt } from './site.mjs';

const app = new Hono();
app.post('/shops/:shop/orders', async (c) =>
  c.json(receipt(c.req.param('shop'), await c.req.json()), 201),
);
serve({ fetch: app.fetch, hostname: process.env.HOST, port: Number(process.env.PORT) });
