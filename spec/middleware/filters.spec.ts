import { type Handler, mapBody, type Reply, stack, text, withHeader } from 'callenv';
import { after, before } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { describe, expect, test } from 'vitest';
import type { Selection } from '../../lib/compose/selector.ts';

const page = () => text('Page');
const refuse = () => text('No', 403);

/** Those of the requests, such as `POST /a` or `/a`, that a filter runs on. */
async function caught(selection: Selection, requests: string[]): Promise<string[]> {
  const guarded = stack().use(before(selection, refuse)).run(page);
  const client = mockClient(stack().map('/mount', guarded).run(guarded));
  const found: string[] = [];
  for (const request of requests) {
    const [path = '', method = 'GET'] = request.split(' ').reverse();
    const target = `http://localhost${path}`;
    if ((await client.request(method, target)).status === 403) found.push(request);
  }
  return found;
}

describe('selection', () => {
  const spellings = '/%61dmin/x //admin /admin//x /admin%2Fx /admin%5cx /ADMIN/%FF /%2Fadmin';
  const dots = '/a/../admin /a/%2e%2e/admin /a/..%2Fadmin /admin/..%2Fa';
  const slips = '/public/..%2Fadmin /public/..%5Cadmin /public/../admin /public/..;/admin';
  test.each<[Selection, string[], string[]]>([
    [
      { only: '/admin/*' },
      ['/admin', '/admin/', '/admin/a/b', '/mount/admin', ...`${spellings} ${dots}`.split(' ')],
      ['/', '/administer', '/a/admin', '/admin.d/a'],
    ],
    [{ only: '/a/*' }, ['/a.json', '/a.b.c', '/A.b%2Fc'], ['/ab.json', '/a-b']],
    [{ only: '/u/:id/edit' }, ['/u/1/edit.json'], ['/u/1.json', '/u.a/1/edit']],
    [{ only: '/a' }, ['/a.json', '/a/.json', '/a//INDEX.html'], ['/a/b.json', '/a/.b/c']],
    [{ except: '/a' }, ['/a.json'], ['/a']],
    [{ only: '/admin' }, ['/admin', '/admin/', '/admin//', '/admin%2F'], ['/admin/a']],
    [{ only: '/a' }, ['/a/index', '/a/index.html', '/a/index.php/b'], ['/a/indexes', '/b/index']],
    [{ only: '/a/index.html' }, ['/a/', '/a', '/a/index.html/'], ['/a/b', '/', '/index.html']],
    [{ only: '/index.php/*' }, ['/', '/index.php', '/index.php/a'], ['/a']],
    [{ only: ['/a.php', '/v1.0'] }, ['/a.php', '/a.php/b/c'], ['/a.phps', '/a', '/v1.0/a']],
    [{ except: ['/a/', '/b.php'] }, ['/a/index.html', '/b.php/c'], ['/a/', '/b.php']],
    [{ only: '/' }, ['/', '//', '/mount', '/mount/'], ['/a']],
    [{ only: '/*' }, ['/', '/mount', '/a/b'], []],
    [{ only: ['/café', '/@me'] }, ['/caf%c3%a9', '/cafe%CC%81', '/%40me'], ['/cafe']],
    [{ only: '/u/:id/edit' }, ['/u/1/edit', '/u/a%2Fb/edit', '/u//edit'], ['/u/1', '/u/edit']],
    [{ only: 'GET' }, ['/', 'HEAD /'], ['POST /']],
    [{ only: ['POST /a/*', 'delete'] }, ['POST /a/1', 'DELETE /b'], ['/a/1', 'POST /b']],
    [{ only: { method: ['put', 'POST'], path: '/a' } }, ['PUT /a'], ['/a', 'PUT /b']],
    [{ only: (env) => env.QUERY_STRING === 'x' }, ['/?x'], ['/?y']],
    [
      { except: '/public/*' },
      ['/public', '/publicity', '/PUBLIC/a', '//public/a', '/public//a', ...slips.split(' ')],
      ['/public/', '/public/a/b.css', '/public/caf%C3%A9'],
    ],
    [{ except: ['/', '/login'] }, ['/login/', '/login/a', '//'], ['/', '/mount', '/%6Cogin']],
    [{ except: 'GET' }, ['POST /'], ['/', 'HEAD /']],
    [{ except: [] }, ['/'], []],
    [{ only: '/a/*', except: 'GET /a/:id' }, ['/a/', 'POST /a/1', '/a/1/b'], ['/a/1', '/b']],
  ])('%j runs on %j alone', async (selection, hits, misses) => {
    expect(await caught(selection, [...hits, ...misses])).toEqual(hits);
  });

  test.each([
    [{ only: 'admin' }, "needs a path such as '/admin/*'"],
    [{ only: '/admin*' }, 'knows only whole :name segments and a final /*'],
    [{ only: '/a/:id(\\d+)' }, 'knows only'],
    [{ only: '/a?b=1' }, 'knows only'],
    [{ only: [] }, 'would never run'],
    [{ only: /admin/ }, 'but got an instance of RegExp'],
    [{ except: {} }, 'needs a method'],
    [{ except: { paths: '/a' } }, 'but got the key paths'],
    [{ onyl: '/a' }, 'before() takes the options { only, except }, but got the key onyl'],
    ['/admin', 'before() takes the options { only, except }'],
  ])('%j is refused when the stack is built', (selection, message) => {
    expect(() => before(selection as never, refuse)).toThrow(message);
  });

  test('an async predicate is an error, not a yes', async () => {
    await expect(caught({ except: async () => false }, ['/'])).rejects.toThrow('answer at once');
  });
});

describe('before', () => {
  test('adds keys for what is below, in order', async () => {
    const app = stack()
      .use(before(async () => ({ user: 'ada' })))
      .use(before((env) => ({ greeting: `Hello ${env.user}` })))
      .use(before(() => {}))
      .run((env) => text(env.greeting));
    expect((await mockClient(app).get('/')).text()).toBe('Hello ada');
  });

  test('halts with a reply, whose header names it folds', async () => {
    const halt = before(async (): Promise<Reply> => [401, { 'Content-Type': 'text/x' }, 'Who?']);
    const response = await mockClient(halt({ call: () => expect.unreachable() })).get('/');
    expect([response.status, response.headers['content-type']]).toEqual([401, 'text/x']);
  });

  test.each([false, 'No', 403, new Response('No'), [[403]]])(
    'does not go on after %o',
    async (v) => {
      const client = mockClient(before(() => v as never)({ call: page }));
      await expect(client.get('/')).rejects.toThrow('A before filter must return');
    },
  );

  test('refuses a second filter, which would never run', () => {
    const call = before as (...given: unknown[]) => unknown;
    expect(() => call({ only: '/a' }, refuse, refuse)).toThrow('before() takes one filter');
  });

  test('needs a function', () => {
    expect(() => before({ only: '/a' } as never)).toThrow('needs a function as its last');
  });
});

describe('after', () => {
  const serve = (filter: ReturnType<typeof after<{}>>, app: Handler) =>
    mockClient(stack().use(filter).run(app), { lint: false, throwErrors: false });

  test('changes the replies that it is meant for', async () => {
    const mark = after({ only: '/a' }, (env, reply) => withHeader(reply, 'x-at', env.PATH_INFO));
    const client = serve(mark, async () => page());
    expect((await client.get('/a')).headers['x-at']).toBe('/a');
    expect((await client.get('/b')).headers['x-at']).toBeUndefined();
  });

  test('cannot spoil a constant reply by assigning to it', async () => {
    const constant = page();
    const assign = after((_, reply) => void Object.assign(reply[1], { 'x-user': 'ada' }));
    expect((await serve(assign, () => constant).get('/')).headers['x-user']).toBe('ada');
    expect(constant).toEqual(page());
  });

  async function* shout(chunks: AsyncIterable<unknown>) {
    for await (const chunk of chunks) yield `${chunk}!`;
  }

  test.each<[string, (reply: Reply) => unknown, string]>([
    ['keeps', () => {}, 'Page'],
    ['replaces', () => text('Other'), 'Other'],
    ['swaps for a stream', () => text(['Other'].values()), 'Other'],
    ['wraps', (reply) => text(shout(reply[2] as never)), 'Page!'],
    ['maps', async (reply) => text(mapBody(reply[2] as never, shout)), 'Page!'],
    ['fails on', () => Promise.reject(new Error('Broken')), 'Internal Server Error'],
    ['answers wrongly for', () => 'Other', 'Internal Server Error'],
  ])('ends a stream that it %s exactly once', async (_, filter, sent) => {
    const chunks = ['Page'];
    let ends = 0;
    const end = () => ({ done: true as const, value: ++ends });
    const next = () => (chunks.length > 0 ? { value: chunks.pop() as string } : end());
    const body = { [Symbol.iterator]: () => ({ next, return: end }) };
    const client = serve(
      after((_env, reply) => filter(reply) as Reply),
      () => text(body),
    );
    expect([(await client.get('/')).text(), ends]).toEqual([sent, 1]);
  });
});

test('filters keep a synchronous app synchronous', () => {
  const app = stack()
    .use(after(() => {}))
    .use(before({ only: '/*' }, () => ({ seen: true })))
    .run(page);
  expect(app.call({ REQUEST_METHOD: 'GET', PATH_INFO: '/' } as never)).toEqual(page());
});
