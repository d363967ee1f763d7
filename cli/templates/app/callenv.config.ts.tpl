import { stack } from 'callenv';
import { logger, securityHeaders, staticFiles } from 'callenv/middleware';
import routes from './app/routes.ts';

// A request passes through these from top to bottom.
export default stack()
  .use(logger())
  .use(securityHeaders())
  .use(staticFiles({ root: new URL('./public', import.meta.url) }))
  .run(routes);
