import { stack, text } from 'callenv';
import { staticFiles } from 'callenv/middleware';

export default stack()
  .use(staticFiles({ root: process.env.FOLDER }))
  .run(() => text('Not found', 404));
