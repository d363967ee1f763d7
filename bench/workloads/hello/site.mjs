export const GREETING = 'Hello, world!';

/** Peers with a router get these as fixed routes, which is their fastest kind. */
export const PATHS = [
  '/',
  '/about',
  '/blog',
  '/blog/latest',
  '/docs/getting-started',
  '/pricing',
  '/account/settings',
];
