import { type Env, HttpRequest } from 'callenv';
import * as v from 'valibot';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

declare const env: Env & { user: string };
const request = new HttpRequest(env);
const zod = z.object({ page: z.string().transform(Number) });
const valibot = v.object({ page: v.pipe(v.string(), v.transform(Number)) });

expectTypeOf(await request.json(zod)).toEqualTypeOf<{ page: number }>();
expectTypeOf(await request.form(valibot)).toEqualTypeOf<{ page: number }>();
expectTypeOf(await request.params(zod)).toEqualTypeOf<{ page: number }>();
expectTypeOf(await request.validQuery(valibot)).toEqualTypeOf<{ page: number }>();
expectTypeOf(await request.json()).toBeUnknown();
expectTypeOf(request.accepts('html', 'json')).toEqualTypeOf<'html' | 'json' | undefined>();
expectTypeOf(request.env.user).toBeString();

// @ts-expect-error A client decides whether a key is text, a list or nested.
request.query.q satisfies string | undefined;
