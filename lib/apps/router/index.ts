export type { ControllersOptions, ResourcesOptions } from './conventions.ts';
export type { PathParams } from './path-params.ts';
export type { Routable } from './routable.ts';
export type { RouteInfo, RouteOptions } from './route-types.ts';
export { Router } from './router.ts';
