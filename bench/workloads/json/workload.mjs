import { browserHeaders, token } from '../../harness/browser.mjs';
import { receipt } from './site.mjs';

export const title = 'POST of 1 KB of JSON, parsed and answered';
export const servers = ['callenv-builtin', 'fastify', 'hono'];

const BYTES = 1024;
const CITIES = ['Leeds', 'Lyon', 'Zürich', 'Porto', 'Osaka'];

function orderOf(n) {
  const order = {
    reference: token(n, 16),
    address: { street: `${n} Station Road`, city: CITIES[n % CITIES.length] },
    items: Array.from({ length: 8 + (n % 3) }, (_, i) => ({
      sku: token(`${n}/${i}`, 12),
      title: `Article ${n + i}`,
      quantity: 1 + (i % 4),
      cents: 199 + n * i,
      gift: i === 2,
    })),
    remark: '',
  };
  const room = BYTES - Buffer.byteLength(JSON.stringify(order));
  return { ...order, remark: ''.padEnd(room, 'Leave it at the door. ') };
}

export const requests = Array.from({ length: 600 }, (_, n) => ({
  method: 'POST',
  path: `/shops/${n % 97}/orders`,
  headers: { ...browserHeaders(n), Accept: 'application/json', 'Content-Type': 'application/json' },
  body: JSON.stringify(orderOf(n)),
}));

export const expected = ({ path, body }) => ({
  status: 201,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(receipt(path.split('/')[2], JSON.parse(body))),
});
