// Middleware is an app around an app. It may add to env on the way in, and make a new reply on the
// way out.
//   callenv serve examples/middleware/callenv.config.ts
//   curl -i -H 'accept-language: de' localhost:9292
import { appendHeader, HttpRequest, type Middleware, mapReply, stack, text } from 'callenv';

function language<Offer extends string>(
  ...offers: [Offer, ...Offer[]]
): Middleware<{ language: Offer }> {
  return (app) => ({
    call(env) {
      const chosen = new HttpRequest(env).acceptsLanguages(...offers) ?? offers[0];
      const answer = app.call(Object.assign(env, { language: chosen }));
      // mapReply takes a reply or a promise of one, and waits only if it must.
      return mapReply(answer, (reply) => appendHeader(reply, 'vary', 'Accept-Language'));
    },
  });
}

const greetings = { en: 'Hello\n', de: 'Hallo\n', fr: 'Bonjour\n' };

export default stack()
  .use(language('en', 'de', 'fr'))
  // env.language is typed here, and would be a compile error without the line above.
  .run((env) => text(greetings[env.language]));
