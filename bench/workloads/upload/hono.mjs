import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { serve } from '@hono/node-server';
import { Hono } from 'hono';

const app = new Hono();
app.post('/videos', async (c) => {
  // Hono has no streaming parser: the whole form is in memory.
  const { title, video } = await c.req.parseBody();
  await writeFile(join(process.env.FOLDER, basename(video.name)), video.stream());
  return c.json({ title, size: video.size }, 201);
});
serve({ fetch: app.fetch, hostname: process.env.HOST, port: Number(process.env.PORT) });
