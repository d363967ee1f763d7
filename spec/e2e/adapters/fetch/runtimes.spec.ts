import { execFileSync } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { type ConformanceOptions, conformanceCases } from 'callenv/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import {
  describeWith,
  findProgram,
  freePort,
  type Running,
  startProgram,
} from '../../../support/programs.ts';

type Without = NonNullable<ConformanceOptions['without']>;

// docs/fetch.md says what each of these means for a user.
const NEITHER: Without = [
  ...(['upgrade', 'early-hints', '100-continue', 'half-close', 'options-star'] as const),
  // Their own, lower limits on a head come first. spec/adapters/fetch tests ours.
  'limits',
];
const RUNTIMES: Record<string, { args: string[]; without: Without; except?: string }> = {
  bun: {
    args: ['--no-install'],
    without: [...NEITHER, 'non-ascii-targets'],
    // By name, because it does pass the other cases of `raw-targets`.
    except: 'env: takes the host from an absolute target',
  },
  deno: {
    args: ['run', '--no-lock', '--allow-net=127.0.0.1', '--allow-read', '--allow-write'],
    without: NEITHER,
  },
};

for (const [name, { args, without, except }] of Object.entries(RUNTIMES)) {
  const program = findProgram(resolve('spec/runtimes/node_modules/.bin', name));

  describeWith({ [`${name} (npm ci --prefix spec/runtimes)`]: program }, `under ${name}`, () => {
    let dir: string;
    let port: number;
    let env: NodeJS.ProcessEnv;
    let server: Running;

    beforeAll(async () => {
      dir = await mkdtemp(join(tmpdir(), 'callenv-runtime-'));
      port = await freePort();
      const script = [resolve('spec/runtimes/serve.js'), String(port), dir];
      // Neither may look for updates, send reports or write to the home folder.
      const quiet = { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: dir, DO_NOT_TRACK: '1', HOME: dir };
      env = { PATH: process.env.PATH, ...quiet };
      server = await startProgram(program as string, [...args, ...script], port, { env });
    });

    afterAll(async () => {
      await server?.stop();
      await rm(dir, { recursive: true, force: true });
    });

    test('answers each request of one turn, and a synchronous app without a promise', () => {
      const script = [...args, resolve('spec/runtimes/one-turn.js')];
      const output = execFileSync(program as string, script, { env, encoding: 'utf8' });
      expect(JSON.parse(output)).toEqual(['/a', '/b', '/c', true, true]);
    });

    for (const each of conformanceCases(() => `http://127.0.0.1:${port}`, { without })) {
      if (each.skip || each.name === except) continue;
      test(each.name, () => expect(each.run()).resolves.toBeUndefined());
    }
  });
}
