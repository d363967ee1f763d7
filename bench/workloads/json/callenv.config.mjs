import { HttpRequest, json, Router } from 'callenv';
import { receipt } from './site.mjs';

export default new Router().post('/shops/:shop/orders', async (env) =>
  json(receipt(env.params.shop, await new HttpRequest(env).json()), 201),
);
