import { builtin } from 'callenv/adapters/builtin';
import { node } from 'callenv/adapters/node';
import { testAdapter } from 'callenv/testing';
import { describe, expect, test } from 'vitest';

// The cases assert with node:assert, which `requireAssertions` does not count.
const counted = Object.assign(
  (name: string, run: () => Promise<void>) =>
    test(name, () => expect(run()).resolves.toBeUndefined()),
  { skip: test.skip },
);

describe('builtin', () => testAdapter(builtin, counted));

// Node's parser answers 400 to such a target before the adapter sees it.
describe('node', () => testAdapter(node, counted, { without: ['non-ascii-targets'] }));
