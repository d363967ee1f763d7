import Koa from 'koa';
import { GREETING } from './site.mjs';

const app = new Koa();
app.use((context) => {
  context.body = GREETING;
});
app.listen(Number(process.env.PORT), process.env.HOST);
