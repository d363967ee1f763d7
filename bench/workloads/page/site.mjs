import { fileURLToPath } from 'node:url';

/** Every server renders the same two templates. */
export const VIEWS = fileURLToPath(new URL('views', import.meta.url));
export const TEMPLATE = 'products/show.html.eta';
export const LAYOUT = 'layouts/application.html.eta';

export const SECRET = 'for the benchmark, and no secret';
export const MAX_AGE = 14 * 24 * 60 * 60;

export const PRODUCTS = Array.from({ length: 101 }, (_, id) => ({
  title: `Nuts & bolts, set ${id}`,
  summary: `Zinc-plated, for loads <${id + 5} kg. Each "set" comes in a box that can be used again.`,
  variants: Array.from({ length: 10 }, (_, i) => ({
    sku: `${id}-${i}`,
    name: `Size M${i + 3}`,
    price: (2.5 + id + i / 4).toFixed(2),
    inStock: (id + i) % 5 !== 0,
  })),
}));

export const userOf = (id) => ({ id: Number(id), name: `Visitor ${id}`, roles: ['customer'] });
