import { type App, text } from 'callenv';
import { mockClient } from 'callenv/testing';

// @ts-expect-error: an inline handler gets a typed env
mockClient((env) => text(env.missing));

// @ts-expect-error: and so does an inline app
mockClient({ call: (env) => text(env.missing) });

mockClient((env) => text(env.PATH_INFO));

// What a middleware would add can come from the `env` option.
declare const needy: App<{ user: string }>;
mockClient(needy, { env: { user: 'ada' } });
mockClient<{ user: string }>((env) => text(env.user), { env: { user: 'ada' } });
