import { HttpRequest, json, Router, stack, withHeader } from 'callenv';
import { before, cors, requestId, securityHeaders } from 'callenv/middleware';
import { findPlan, findRecord, findUser, ORIGINS, ROUTES } from './site.mjs';

const authenticate = before(async (env) => {
  const user = await findUser(env.HTTP_AUTHORIZATION);
  return user ? { user } : json({ error: 'Unknown key' }, 401);
});

const reportPlan = (app) => ({
  async call(env) {
    const plan = await findPlan(env.user);
    return withHeader(await app.call(env), 'x-plan', plan);
  },
});

const router = new Router();
for (const { method, path, kind } of ROUTES) {
  router.on(method, path, (env) =>
    json(findRecord(kind, env.params, new HttpRequest(env).query, env.user)),
  );
}

export default stack()
  .use(requestId())
  .use(securityHeaders())
  .use(cors({ origin: ORIGINS }))
  .use(authenticate)
  .use(reportPlan)
  .run(router);
