import type { Env } from '../../contract/env.ts';
import type { Limits } from '../../contract/limits.ts';
import { type Cookies, parseCookies } from '../cookies.ts';
import type { Params } from '../params.ts';
import { parsePairs } from '../query.ts';
import { fits, type Parsed } from './content.ts';
import { SharedBody } from './shared-body.ts';

const key: unique symbol = Symbol('callenv.request');

/** What the views of one request have read and parsed. A changed env key is parsed afresh. */
export class SharedRequest {
  #query: (Parsed & { text: string }) | undefined;
  #cookieHeader: string | undefined;
  #cookies: Cookies | undefined;
  #latestBody: SharedBody | undefined;

  /** Kept on the exchange, which is the one thing that every copy of an env has in common. */
  static of(env: Env): SharedRequest {
    const holder = env.exchange as { [key]?: SharedRequest };
    holder[key] ??= new SharedRequest();
    return holder[key];
  }

  query(text: string, separators: string, limits: Limits): Params {
    if (this.#query?.text !== text || !fits(this.#query, separators, limits)) {
      this.#query = { params: parsePairs(text, separators, limits), separators, limits, text };
    }
    return this.#query.params;
  }

  cookies(header: string | undefined): Cookies {
    if (this.#cookies === undefined || this.#cookieHeader !== header) {
      this.#cookies = parseCookies(header);
      this.#cookieHeader = header;
    }
    return this.#cookies;
  }

  body(env: Env, limits: Limits): SharedBody {
    const body = SharedBody.of(env, limits, this.#latestBody);
    if (body.previous === this.#latestBody) this.#latestBody = body;
    return body;
  }
}
