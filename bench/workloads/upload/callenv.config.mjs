import { join } from 'node:path';
import { HttpRequest, json, Router } from 'callenv';

export default new Router().post('/videos', async (env) => {
  const { title, video } = await new HttpRequest(env).form();
  await video.moveTo(join(process.env.FOLDER, video.filename));
  return json({ title, size: video.size }, 201);
});
