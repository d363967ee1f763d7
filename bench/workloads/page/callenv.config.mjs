import { Controller, Router, stack, text } from 'callenv';
import { session } from 'callenv/middleware';
import { MAX_AGE, PRODUCTS, SECRET, userOf, VIEWS } from './site.mjs';

class Products extends Controller {
  static actions = ['show'];
  static {
    Products.addViews(VIEWS);
    Products.before('requireUser');
  }

  show() {
    if (this.params.currency) this.session.set('currency', this.param('currency'));
    this.currency = this.session.get('currency');
    this.product = PRODUCTS[this.param('id')];
    return this.render();
  }

  requireUser() {
    this.user = this.session.get('user');
    if (!this.user) return this.redirect('/login');
  }
}

const router = new Router().resources('/products', Products).get('/login/:id', (env) => {
  env.session.set('user', userOf(env.params.id));
  env.session.set('currency', 'USD');
  return text('Welcome');
});

export default stack()
  .use(session({ secret: SECRET, maxAge: MAX_AGE }))
  .run(router);
