CREATE TABLE callenv_store (key TEXT PRIMARY KEY, value TEXT NOT NULL, expires BIGINT NOT NULL);
INSERT INTO callenv_store VALUES (
  'v1:session:c9b283c86a68d2254e6def8e18a31e58f0961b95450fa351f56826702f74221a',
  '{"v":1,"data":{"user":{"id":7,"name":"Zoë \\"Z\\""}},"flash":{"notice":"Saved"}}',
  1768435200000
);
