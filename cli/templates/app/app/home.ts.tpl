import { Controller } from 'callenv';

export class Home extends Controller {
  // A URL reaches only the methods that are listed here.
  static override actions = ['index'];

  name = 'world';

  index() {
    this.name = this.param('name', this.name);
    return this.render(); // views/home/index.html.eta, with this controller as `it`
  }
}
