import { Catalog } from '../views/catalog.ts';
import { type Helpers, NO_SETTINGS, overlay, type ViewSettings } from '../views/settings.ts';
import { additionsOf, type Declared, lineageOf, toSlug } from './lineage.ts';
import type { Site } from './site.ts';

const catalogs = new WeakMap<Declared, WeakMap<ViewSettings, Catalog>>();

/** The views of one controller class within one Application, or outside any. */
export function catalogOf(Class: Declared, site: Site | undefined): Catalog {
  const outer = site?.views ?? NO_SETTINGS;
  const known = catalogs.get(Class)?.get(outer);
  if (known !== undefined) return known;
  const lineage = lineageOf(Class);
  const own = lineage.map((each) => additionsOf(each).views).reduce(overlay);
  // The Application's folders come first, so that it can replace a packaged controller's page.
  const settings = {
    ...overlay(outer, own),
    folders: overlay(own, outer).folders,
    helpers: { ...lentMethods(lineage[0] as Declared), ...outer.helpers, ...own.helpers },
  };
  const scopes = lineage.slice(1).map((each) => {
    const given = Object.hasOwn(each, 'viewFolder') ? each.viewFolder : undefined;
    return given ?? site?.nameOf(each) ?? toSlug(each.name);
  });
  const catalog = new Catalog(settings, [...new Set(scopes.reverse())].filter(Boolean));
  catalogs.set(Class, (catalogs.get(Class) ?? new WeakMap()).set(outer, catalog));
  return catalog;
}

/** Taken from `Controller` itself, so that a field of the same name does not break a layout. */
function lentMethods({ prototype }: Declared): Helpers<never> {
  const names = ['pathTo', 'assetPath', 'csrfField', 'csrfToken'];
  return Object.fromEntries(names.map((name) => [name, Reflect.get(prototype, name)]));
}
