import type { ResolveHook } from 'node:module';

/** A module hook that resolves the framework's names as if it imported itself. */
export const resolve: ResolveHook = (specifier, context, next) => {
  const ours = specifier === 'callenv' || specifier.startsWith('callenv/');
  return next(specifier, ours ? { ...context, parentURL: import.meta.url } : context);
};
