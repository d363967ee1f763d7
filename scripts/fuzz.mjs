// Runs the properties in spec/**/*.fuzz.spec.ts for much longer, from a new seed.
// Usage: npm run fuzz -- [FACTOR] [SEED]
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';

const [factor = '200', seed = String(randomInt(2 ** 31))] = process.argv.slice(2);
console.log(`To repeat this run: npm run fuzz -- ${factor} ${seed}`);
const { status } = spawnSync(
  process.execPath,
  ['node_modules/vitest/vitest.mjs', 'run', '--testTimeout=0', '.fuzz.spec.ts'],
  { stdio: 'inherit', env: { ...process.env, FUZZ_FACTOR: factor, SEED: seed } },
);
process.exitCode = status ?? 1;
