import { Application, Controller } from 'callenv';
import { composite } from 'callenv/plugins';

class Comments extends Controller<{ comments: string[] }> {
  static override actions = ['index'];

  index() {
    return this.render({ locals: { comments: this.env.comments } });
  }
}

export default composite({
  root: import.meta.url,
  // A real application would open its database here, and close it in `shutdown`.
  initialize: () => ['First!', 'A useful page.'],
  app: (_context, comments) =>
    new Application<{}, { comments: string[] }>()
      .prepareEnv(() => ({ comments }))
      .addRoute('GET /', Comments),
  shutdown: (_context, comments) => console.log(`Closing with ${comments.length} comments`),
});
