import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { GREETING, PATHS } from './site.mjs';

const app = new Hono();
for (const path of PATHS) app.get(path, (c) => c.text(GREETING));
serve({ fetch: app.fetch, hostname: process.env.HOST, port: Number(process.env.PORT) });
