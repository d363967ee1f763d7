import { expect, test } from 'vitest';
import { project, start } from './project.ts';

const routes = (config: string) =>
  start(project({ 'callenv.config.ts': config }), ['routes']).ended;

test('prints stacks, maps and cascades as a tree, and ends despite a timer', async () => {
  const { status, stdout, stderr } = await routes(`
    import { cascade, stack, text, UrlMap } from 'callenv';
    import { etag, head, logger } from 'callenv/middleware';
    console.log('loading');
    setInterval(() => {}, 1000);
    const home = () => text('home');
    const unchanged = (app) => app;
    const map = new UrlMap({ '/a/b': home, '//example.test': etag()(home) });
    map.register('/again', map);
    export default stack()
      .use(logger())
      .use((app) => app)
      .map('/admin', stack().use(head()).map('/x', home))
      .map('/m', map)
      .use(unchanged)
      .run(cascade(home, () => text('other')));`);
  expect(stdout).toBe(`stack
├─ use logger
├─ use the middleware at callenv.config.ts:12
├─ map /admin → stack
│  ├─ use head
│  ├─ map /x → home
│  └─ run notFound
├─ map /m     → UrlMap
│  ├─ map //example.test/ → stack
│  │  ├─ use etag
│  │  └─ run home
│  ├─ map /a/b            → home
│  └─ map /again          → UrlMap (as above)
├─ use unchanged
└─ run cascade
   ├─ try home
   └─ try the app at callenv.config.ts:16
`);
  expect({ status, stderr }).toEqual({ status: 0, stderr: 'loading\n' });
});

test('says why a config does not load', async () => {
  const { status, stdout, stderr } = await routes("throw new Error('No database');");
  expect(stderr).toMatch(/Cannot load .*No database/s);
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
});
