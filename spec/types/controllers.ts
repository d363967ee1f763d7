import {
  type App,
  Application,
  Controller,
  cascade,
  type Env,
  Resource,
  Router,
  stack,
  text,
} from 'callenv';
import { builtin } from 'callenv/adapters';
import { type Session, session } from 'callenv/middleware';
import { expectTypeOf } from 'vitest';

type Visitor = { user: number };
type Signed = { session: Session<Visitor> };
const signed = stack().use(session<Visitor>({ secret: process.env.SECRET }));

abstract class Base extends Controller<Signed> {
  user: number | undefined;

  static {
    Base.before('findUser');
    Base.before((controller) => expectTypeOf(controller.user).toEqualTypeOf<number | undefined>());
    Base.after((_, reply) => expectTypeOf(reply[0]).toEqualTypeOf<number>());
    Base.addHelpers({
      who(prefix: string) {
        return `${prefix} ${this.user}`;
      },
    });
    // @ts-expect-error no such field
    Base.before((controller) => controller.usr);
    // @ts-expect-error no such option
    Base.before('findUser', { olny: 'show' });
  }

  protected findUser() {
    this.user = this.session.get('user');
    // @ts-expect-error the wrong type
    this.session.set('user', 'ada');
  }
}

class Posts extends Base {
  static override actions = ['show'];
  static override routes = { 'GET /p/:id': 'show' };
  override layout = 'wide';

  show() {
    expectTypeOf(this.param('id')).toEqualTypeOf<string>();
    expectTypeOf(this.param('q', undefined)).toEqualTypeOf<string | undefined>();
    // @ts-expect-error data goes in locals
    this.render({ title: 'x' });
    return this.redirect(this.pathTo(Posts, { id: 7 }));
  }
}

class Plain extends Controller {
  static override actions = ['index'];
  override layout = false as const;
  index() {
    return this.render();
  }
}

signed.run(Posts.app('show'));
signed.run(new Router<Signed>().resources('/posts', Posts).controllers({ plain: Plain }));
// @ts-expect-error no session above it
stack().run(Posts.app('show'));
stack().run(Plain.app('index'));

const site = new Application<Signed>({
  controllers: { Posts, group: { Plain, list: [Posts] }, inner: new Application() },
});
signed.run(site);
// @ts-expect-error no session above it
stack().run(site);
// @ts-expect-error Posts needs a session
new Application({ controllers: { Posts } });
// @ts-expect-error Posts needs a session
new Application().addRoute('GET /p', Posts, 'show');
class Greeting extends Resource<{ params: { name: string } }> {
  get() {
    return this.env.params.name;
  }
}
site.addRoute('PUT PATCH /greetings/:name', Greeting.app());
// @ts-expect-error: the pattern has no `name`
site.addRoute('/greetings/:id', Greeting.app());
site.addRoute('GET /hello/:name', (env) => text(`${env.params.name} ${env.session.get('user')}`));

class Localised extends Controller<{ locale: string }> {}
class Site extends Application<{}, { locale: string }> {
  constructor() {
    super({ controllers: { Localised } });
    this.prepareEnv(() => ({ locale: 'en' }));
    // @ts-expect-error the wrong type
    this.prepareEnv(() => ({ locale: 1 }));
  }

  override error(_: unknown, env: Env) {
    return this.render(env, 'errors/500', { status: 500 });
  }
}
stack().run(new Site());

class Notes extends Resource {
  get() {
    return this.request.query.q ?? '';
  }
}
class Mine extends Resource<Signed> {
  get() {
    return { user: this.env.session.get('user') };
  }
}
expectTypeOf(Notes.app()).toEqualTypeOf<App>();
signed.run(Mine.app());
// @ts-expect-error no session above it
stack().run(Mine.app());
Notes.start(builtin, { port: 0 });
// @ts-expect-error no such option
Notes.start(builtin, { prot: 0 });

// An app that needs nothing fits wherever env holds more.
class Open extends Controller {}
signed.map('/notes', Notes.app()).map('/open', Open.app('show')).run(cascade(Notes.app()));
new Router().get('/notes/:id', Notes.app()).mount('/open', Open.app('show'));
