// What the API does apart from HTTP. Every server calls the same functions.
const AREAS = ['billing', 'catalog', 'people', 'shipping', 'support'];
const KINDS = ['accounts', 'events', 'files', 'groups', 'orders', 'reports', 'rules', 'tasks'];
const SHAPES = [
  ['GET', ''],
  ['GET', '/:id'],
  ['DELETE', '/:id'],
  ['GET', '/:id/notes'],
  ['GET', '/:id/notes/:note'],
];

export const ROUTES = AREAS.flatMap((area) =>
  KINDS.flatMap((kind) =>
    SHAPES.map(([method, rest]) => ({ method, path: `/v1/${area}/${kind}${rest}`, kind })),
  ),
);

export const ORIGINS = ['https://app.example.test', 'https://admin.example.test'];

export const SECURITY_HEADERS = {
  'content-security-policy': "base-uri 'self'; object-src 'none'; frame-ancestors 'self'",
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'strict-origin-when-cross-origin',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'SAMEORIGIN',
};

export const USERS = Array.from({ length: 500 }, (_, id) => ({
  id,
  name: `user-${id}`,
  authorization: `Bearer ${btoa(`the key of user number ${id}`)}`,
}));
const byAuthorization = new Map(USERS.map((user) => [user.authorization, user]));

export const findUser = async (authorization) => byAuthorization.get(authorization);

export const findPlan = async (user) => (user.id % 4 === 0 ? 'team' : 'free');

export function findRecord(kind, params, query, user) {
  return {
    kind,
    id: params.id ?? 'all',
    note: params.note ?? 'none',
    page: Number(query.page ?? 1),
    search: query.q ?? '',
    owner: { id: user.id, name: user.name },
    tags: ['open', 'shared'],
    archived: false,
  };
}
