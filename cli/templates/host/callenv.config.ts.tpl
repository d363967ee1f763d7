import { composite } from 'callenv/plugins';

// Options by package name, over each package's defaults, such as blog: { title: 'News' }.
export const plugins = {};

// To replace a package's file, put yours in views/vendor/NAME, locales/vendor/NAME or
// public/vendor/NAME.
export default composite({
  root: import.meta.url,
  plugins,
  mount: {
    // '/blog': 'blog',
  },
});
