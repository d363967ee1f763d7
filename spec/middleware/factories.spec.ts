import { stack, text } from 'callenv';
import { compress, contentType, etag, sendfile, staticFiles } from 'callenv/middleware';
import { expect, test } from 'vitest';

test.each(Object.entries({ compress, contentType, etag, sendfile, staticFiles }))(
  '%s says that it must be called',
  (name, factory) => {
    const uncalled = stack().use(factory as never);
    expect(() => uncalled.run(() => text(''))).toThrow(`write .use(${name}())`);
  },
);
