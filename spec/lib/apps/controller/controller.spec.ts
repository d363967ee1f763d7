import { type App, Controller, json, type Reply, Router, stack, text, withCookie } from 'callenv';
import { session } from 'callenv/middleware';
import { mockClient } from 'callenv/testing';
import { describe, expect, test } from 'vitest';

function running(run: (self: Controller) => unknown): App {
  class One extends Controller {
    static override actions = ['run'];
    run() {
      return run(this);
    }
  }
  return One.app('run');
}

describe('params', () => {
  const echo = running((self) => json(self.params));
  const client = mockClient(new Router().all('/:id', echo));

  test('come from the query, the form and the route, and the route wins', async () => {
    const form = { id: 'form', a: 'form' };
    const response = await client.post('/7?id=query&a=query&b=query', { form });
    expect(response.json()).toEqual({ id: '7', a: 'form', b: 'query' });
    expect((await client.get('/7?id=8')).json()).toEqual({ id: '7' });
    expect((await client.put('/7', { json: { id: 8, n: 1 } })).json()).toEqual({ id: '7', n: 1 });
  });

  test('hold files, and uploadedFiles lists none, one or several', async () => {
    const app = running((self) =>
      json(['one', 'two', 'text', 'none'].map((key) => self.uploadedFiles(key).map((f) => f.size))),
    );
    const file = (content: string) => ({ filename: 'a.txt', content });
    const files = { one: file('a'), two: [file('bb'), file('ccc')] };
    const response = await mockClient(app).post('/', { form: { text: 'x' }, files });
    expect(response.json()).toEqual([[1], [2, 3], [], []]);
  });

  test('param gives text, its fallback or a 400', async () => {
    const one = mockClient(running((self) => self.param('a') + self.param('b', '-')));
    expect((await one.get('/?a=1')).text()).toBe('1-');
    expect((await one.get('/')).text()).toBe('The parameter a is missing');
    expect((await one.get('/?a=1&b[x]=2')).status).toBe(400);
  });

  test('leave the body unread for an action in rawBody', async () => {
    class Hook extends Controller {
      static override actions = ['receive'];
      static override rawBody = ['receive'];
      async receive() {
        return json([this.params, await this.request.json()]);
      }
    }
    const response = await mockClient(Hook.app('receive')).post('/?a=1', { json: [2] });
    expect(response.json()).toEqual([{ a: '1' }, [2]]);
  });

  test('say where the files are, when an action in rawBody looks for them', async () => {
    class Photos extends Controller {
      static override actions = ['create'];
      static override rawBody = ['create'];
      create() {
        return json(this.uploadedFiles('photo').length);
      }
    }
    const files = { photo: { filename: 'a.png', content: 'a' } };
    await expect(mockClient(Photos.app('create')).post('/', { files })).rejects.toThrow(
      'create is in rawBody, so params has no files (take them from await this.request.form())',
    );
  });
});

describe('replies', () => {
  test('a string is HTML, with the status and headers that were set', async () => {
    const app = running((self) => {
      self.status = 201;
      self.headers['X-Seen'] = self.cookies.a ?? '';
      return '<p>';
    });
    expect(await mockClient(app).get('/', { headers: { cookie: 'a=1' } })).toMatchObject({
      status: 201,
      headers: { 'x-seen': '1', 'content-type': 'text/html; charset=utf-8' },
    });
  });

  test('cookies join those of a constant reply, which stays as it was', async () => {
    const constant: Reply = withCookie(text('x'), 'a', '1');
    const before = structuredClone(constant);
    const app = running((self) => {
      self.setCookie('b', '2');
      self.deleteCookie('c');
      return constant;
    });
    const { headers } = await mockClient(app).get('/');
    expect([headers['set-cookie']].flat().map((line) => line?.[0])).toEqual(['b', 'c', 'a']);
    expect(constant).toEqual(before);
  });

  test('redirect is 302 after GET and 303 otherwise, below the mount point', async () => {
    const app = running((self) => self.redirect(self.pathTo('//a b', { q: '&' })));
    const client = mockClient(stack().map('/at', app));
    expect((await client.get('/at')).status).toBe(302);
    const { status, headers } = await client.delete('/at');
    expect([status, headers.location]).toEqual([303, '/at/a%20b?q=%26']);
  });

  test("pathTo takes a route's name under a Router", async () => {
    const app = running((self) => self.pathTo('post', { id: 8 }));
    const router = new Router().get('/posts/:id', { name: 'post' }, app);
    const response = await mockClient(stack().map('/at', router)).get('/at/posts/7');
    expect(response.text()).toBe('/at/posts/8');
  });

  test('returning nothing is an error, unless the status has no body', async () => {
    await expect(mockClient(running(() => {})).get('/')).rejects.toThrow(
      'One.run() must return this.render(), a string or a reply, but gave undefined',
    );
    const empty = running((self) => void Object.assign(self, { status: 204 }));
    expect((await mockClient(empty).get('/')).status).toBe(204);
  });

  test('the session lasts, and without the middleware the error names it', async () => {
    const app = running((self) => {
      self.session.set('n', Number(self.session.get('n') ?? 0) + 1);
      return String(self.session.get('n'));
    });
    const client = mockClient(
      stack()
        .use(session({ secret: 'k'.repeat(32) }))
        .run(app),
    );
    await client.get('/');
    expect((await client.get('/')).text()).toBe('2');
    await expect(mockClient(app).get('/')).rejects.toThrow('.use(session({ secret }))');
  });
});

describe('actions', () => {
  class Posts extends Controller {
    static override actions = ['index'];
    static {
      Posts.before('guard');
    }
    count = 0;
    index() {
      return String(++this.count);
    }
    guard() {}
    helper() {
      return 'reached';
    }
  }
  const client = mockClient(new Router().controllers({ posts: Posts }));

  test('run on a new instance each time', async () => {
    await client.get('/posts');
    expect((await client.get('/posts')).text()).toBe('1');
  });

  test.each(['guard', 'helper', 'render', 'constructor', '__proto__', 'toString'])(
    'no URL reaches %s',
    async (name) => {
      expect((await client.get(`/posts/${name}`)).status).toBe(404);
      expect(() => Posts.app(name)).toThrow(`Posts has no action "${name}"`);
    },
  );

  test.each([
    [['idnex'], 'has no method idnex()'],
    [['guard'], 'which is a filter'],
    [['constructor'], 'rename the action'],
    [['status'], 'rename the action'],
    [[], 'has no actions'],
  ])('the list %j fails when the app is built', (actions, message) => {
    class Wrong extends Posts {
      static override actions = actions;
    }
    expect(() => Wrong.actionNames()).toThrow(message);
  });
});
