import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const local = (path: string) => fileURLToPath(new URL(path, import.meta.url));
const { exports } = JSON.parse(readFileSync(local('package.json'), 'utf8'));

// Tests import the package by its public names and get the source behind each.
const alias = Object.entries<string>(exports).map(([name, built]) => ({
  find: new RegExp(`^callenv${name.slice(1)}$`),
  replacement: local(built.replace('./dist/', './').replace(/\.js$/, '.ts')),
}));

export default defineConfig({
  resolve: { alias },
  test: {
    include: ['spec/**/*.spec.ts'],
    setupFiles: ['spec/support/seed.ts'],
    testTimeout: 30_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 10 } },
  },
});
