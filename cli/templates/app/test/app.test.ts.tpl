import assert from 'node:assert/strict';
import { test } from 'node:test';
import { mockClient } from 'callenv/testing';
import app from '../callenv.config.ts';

const client = mockClient(app);

test('greets the world', async () => {
  const response = await client.get('/');
  assert.equal(response.status, 200);
  assert.match(response.text(), /Hello, world!/);
});

test('greets by name, and keeps the name as text', async () => {
  const response = await client.get('/hello/%3Cb%3E');
  assert.match(response.text(), /Hello, &lt;b&gt;!/);
});

test('serves the public folder', async () => {
  const response = await client.get('/style.css');
  assert.equal(response.headers['content-type'], 'text/css; charset=utf-8');
});
