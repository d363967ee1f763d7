export { escapeHtml, type SafeHtml, safeHtml } from '../../http/html.ts';
export { Application } from '../application/application.ts';
export type { ApplicationMatch, ApplicationOptions } from '../application/options.ts';
export { Resource } from '../resource.ts';
export type { RenderOptions } from '../views/render.ts';
export type { Helpers, ViewOptions } from '../views/settings.ts';
export { Controller, type ControllerClass } from './controller.ts';
export type { ControllerContext } from './dispatch.ts';
export type { FilterOptions } from './filters.ts';
