import { Application, stack, text } from 'callenv';
import { csrf, session } from 'callenv/middleware';
import { type Command, type CompositeContext, composite, PluginManager } from 'callenv/plugins';

const root = import.meta.url;
const manager = new PluginManager({ root }).load({ exclude: 'pg' });

stack()
  .use(await manager.create<{ user: string }>('/middleware/user'))
  .map('/blog', await manager.create('/apps/blog'))
  .run((env) => text(env.user));

stack()
  .use(await manager.create('/middleware/banner'))
  // @ts-expect-error: this middleware was not said to add anything
  .run((env) => text(env.user));

// @ts-expect-error: a category of one's own is unknown until it is given a type
(await manager.create('/mailers/smtp')).send();
(await manager.create<{ send(): void }>('/mailers/smtp')).send();

export const count: Command<{ times: number }> = {
  summary: 'Counts',
  // @ts-expect-error: parse must give the flag's type
  options: { times: { value: 'N', summary: 'How often', parse: String } },
  run() {},
};

composite({
  root,
  use: [session({ secret: 'x' }), csrf(), (app) => (env) => app.call(env)],
  initialize: async ({ options }: CompositeContext<{ url: string }>) => new URL(options.url),
  app: (_context, url) => (env) => text(url.host + env.PATH_INFO),
  // @ts-expect-error: the state is what initialize returned
  shutdown: (_context, url) => url.close(),
});

composite({ root, app: new Application<{ user: string }>() });

// @ts-expect-error: a function makes the app, and is not the app
composite({ root, app: () => text('Hello') });
