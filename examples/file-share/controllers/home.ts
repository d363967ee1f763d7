import { Page } from './page.ts';

export class Home extends Page {
  static override actions = ['index'];
  static override routes = { 'GET /': 'index' };

  index() {
    return this.user ? this.redirect(this.pathTo('files')) : this.render();
  }
}
