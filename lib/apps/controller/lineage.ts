import { NO_SETTINGS, type ViewSettings } from '../views/settings.ts';
import type { Rule } from './filters.ts';

/** What the code that builds a controller's apps reads from its class. */
export interface Declared {
  readonly name: string;
  readonly prototype: object;
  readonly actions: readonly string[];
  readonly rawBody: readonly string[];
  readonly viewFolder: string | undefined;
}

/** What one class has added itself. Kept apart from the class, so that an heir cannot change it. */
export interface Additions {
  readonly rules: Rule[];
  views: ViewSettings;
  built: boolean;
}

const additions = new WeakMap<Declared, Additions>();

export function additionsOf(Class: Declared): Additions {
  const own = additions.get(Class) ?? { rules: [], views: NO_SETTINGS, built: false };
  additions.set(Class, own);
  return own;
}

/** As `additionsOf`, to add more. A guard that came too late must not be ignored in silence. */
export function openAdditionsOf(Class: Declared): Additions {
  const own = additionsOf(Class);
  if (!own.built) return own;
  throw new Error(`${Class.name} is already routed (add filters, views and helpers before that)`);
}

/** `Controller` itself, then each heir down to `Class`. */
export function lineageOf(Class: Declared): Declared[] {
  const parent = Object.getPrototypeOf(Class);
  return 'actions' in parent ? [...lineageOf(parent), Class] : [Class];
}

/** `BlogPostsController` → `blog-posts` */
export function toSlug(name: string): string {
  return name
    .replace(/(?<=.)Controller$/, '')
    .replace(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/gu, '-')
    .toLowerCase();
}
