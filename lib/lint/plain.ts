/** No comparison with `Object.prototype`, because test runners and `node:vm` have their own. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === null) return true;
  return Object.getPrototypeOf(prototype) === null && Object.keys(prototype).length === 0;
}

/** Whether `Object.entries` finds what it holds: true of `process.env`, not of a Map or a promise. */
export function isTable(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Object]';
}
