import { Controller, mapBody, type Reply, type StreamedBody, text, withHeader } from 'callenv';
import { mockClient } from 'callenv/testing';
import { expect, test } from 'vitest';
import { countedBody } from '../../../support/bodies.ts';

/** A fresh family, as a class that has been routed takes no more filters. */
function family() {
  class Parent extends Controller {
    static override actions = ['index', 'edit'];
    static {
      Parent.before('first');
    }
    trail: string[] = [];
    first() {
      this.trail.push('first');
    }
    index(): unknown {
      return this.trail.join();
    }
    edit() {
      return this.index();
    }
  }
  class Child extends Parent {}
  return { Parent, Child };
}

const get = (Class: typeof Controller<{}>, action = 'index') =>
  mockClient(Class.app(action)).get('/');
const mark = (name: string) => (self: { trail: string[] }) => void self.trail.push(name);

test('filters add up through inheritance, and the parent stays as it was', async () => {
  const { Parent, Child } = family();
  Child.before(mark('only'), { only: 'edit' });
  Child.before(async (self) => mark('except')(self), { except: ['edit'] });
  expect((await get(Child, 'edit')).text()).toBe('first,only');
  expect((await get(Child)).text()).toBe('first,except');
  expect((await get(Parent, 'edit')).text()).toBe('first');
});

test('an heir may override or skip a filter', async () => {
  class Other extends family().Parent {
    override first() {
      this.trail.push('other');
    }
  }
  Other.skipBefore('first', { only: 'edit' });
  expect([(await get(Other)).text(), (await get(Other, 'edit')).text()]).toEqual(['other', '']);
});

test('a before filter halts with a reply, which keeps the cookies so far', async () => {
  const { Child } = family();
  const ran: string[] = [];
  Child.before((self) => self.setCookie('a', '1'));
  Child.before(async () => text('No', 403));
  Child.before(() => void ran.push('before'));
  Child.after(() => void ran.push('after'));
  const { status, headers } = await get(Child);
  expect([status, headers['set-cookie'], ran]).toEqual([403, ['a=1; Path=/'], []]);
});

test('a before filter that returns false never lets the action run', async () => {
  const { Child } = family();
  Child.before(() => false);
  await expect(get(Child)).rejects.toThrow('must return nothing, or a reply to halt with');
});

test('after filters run in order, and may set headers and status or replace the reply', async () => {
  class Child extends family().Parent {
    stamp(reply: Reply) {
      return withHeader(reply, 'x-body', String(reply[2]));
    }
  }
  Child.after('stamp');
  Child.after((self, reply) => {
    self.headers['x-seen'] = reply[1]['x-body'] ?? '';
    self.status = 202;
  });
  expect(await get(Child)).toMatchObject({ status: 202, headers: { 'x-seen': 'first' } });
});

test.each<[string, (reply: Reply) => unknown, string]>([
  ['keeps', () => {}, 'ab'],
  ['replaces', () => text('new'), 'new'],
  ['wraps', ([, , body]) => text(mapBody(body as StreamedBody, (chunks) => chunks)), 'ab'],
  ['throws on', () => Promise.reject(new Error('x')), 'Internal Server Error'],
])('a stream that an after filter %s is released once', async (_, filter, expected) => {
  const body = countedBody('a', 'b');
  class Child extends family().Parent {
    override index() {
      return text(body);
    }
  }
  Child.after((_self, reply) => filter(reply));
  const response = await mockClient(Child.app('index'), { throwErrors: false }).get('/');
  expect([response.text(), body.releases]).toEqual([expected, 1]);
});

test.each<[(Class: typeof Controller<{}>) => void, string]>([
  [(Class) => Class.before('frist'), `Child.before('frist') names no method`],
  [(Class) => Class.after('params'), 'names no method'],
  [(Class) => Class.before('first', { only: 'edti' }), 'did you mean "edit"?'],
  [(Class) => Class.before('first', { except: 'other' }), 'the actions are index, edit'],
  [(Class) => Class.before('first', ['edit'] as never), 'takes the options { only, except }'],
  [(Class) => Class.skipAfter('first'), 'names no after filter'],
  [(Class) => Object.assign(Class, { before: ['first'] }), `call Child.before('filter')`],
])('a mistake fails when the app is built: %#', (declare, message) => {
  const { Child } = family();
  expect(() => {
    declare(Child);
    Child.app('index');
  }).toThrow(message);
});

test('a shared base may name actions of other heirs, but not misspell one', () => {
  const build = (only: string) => {
    class Base extends Controller {}
    Base.before(() => {}, { only });
    class Posts extends Base {
      static override actions = ['edit'];
      edit() {}
    }
    return Posts.actionNames();
  };
  expect(build('login')).toEqual(['edit']);
  expect(() => build('edti')).toThrow('did you mean "edit"?');
});

test('a filter that comes after routing is refused, not ignored', () => {
  const { Parent, Child } = family();
  Child.app('index');
  expect(() => Parent.before('first')).toThrow('Parent is already routed');
});

test('a filter for an empty list of actions is refused', () => {
  expect(() => family().Parent.before('first', { only: [] })).toThrow('is an empty list');
});
