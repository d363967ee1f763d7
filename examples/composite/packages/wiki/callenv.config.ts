import { Application, Controller } from 'callenv';
import { type CompositeContext, composite } from 'callenv/plugins';

class Pages extends Controller {
  static override actions = ['index'];

  index() {
    return this.render();
  }
}

export default composite({
  root: import.meta.url,
  mount: { '/comments': 'comments' },
  // The Application names no folder: the composite finds views/ and locales/.
  app: ({ options }: CompositeContext<{ title: string }>) =>
    new Application({ helpers: { title: () => options.title } }).addRoute('GET /', Pages),
});
