import { Application, json } from 'callenv';
import { Home } from './home.ts';

export default new Application({ views: new URL('../views', import.meta.url) })
  .addRoute('GET /', Home, 'index')
  .addRoute('GET /hello/:name', Home, 'index')
  .addRoute('GET /health', () => json({ ok: true }));
