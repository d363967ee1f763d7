import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PluginManager } from 'callenv/plugins';

const manager = new PluginManager({ root: import.meta.url }).load();

test('greets by name', async (t) => {
  const log = t.mock.method(console, 'log', () => {});
  const command = await manager.create('/commands/{{slug}}', { greeting: 'Welcome' });
  await command.run({ flags: { name: 'friend' }, operands: [] });
  assert.match(log.mock.calls[0]?.arguments[0], /^Welcome, friend!/);
});

test('refuses a blank name', async () => {
  const command = await manager.create('/commands/{{slug}}');
  assert.throws(() => command.validate?.({ flags: { name: ' ' }, operands: [] }), /blank/);
});
