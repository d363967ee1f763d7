import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { mockClient } from 'callenv/testing';
import host from '../callenv.config.ts';

after(() => host.stop());

test('starts every application, and serves the public folder', async () => {
  await host.start();
  const response = await mockClient(host).get('/robots.txt');
  assert.equal(response.status, 200);
});
