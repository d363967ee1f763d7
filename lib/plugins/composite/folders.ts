import { join } from 'node:path';
import { hostsOf, type Part } from './parts.ts';

type Kind = 'views' | 'locales' | 'public';

/** Where its hosts may replace a part's files, the outermost first. */
export function overridesOf(kind: Kind, part: Part, parts: readonly Part[]): string[] {
  // A folder for each package, or one home/index would replace that of every application.
  return hostsOf(part, parts)
    .reverse()
    .map((host) => join(host.plugin.folder, kind, 'vendor', part.plugin.ownName));
}

/** All the places of a part's own files, in the order they are searched. */
export function ownFoldersOf(kind: Kind, part: Part, parts: readonly Part[]): string[] {
  return [...overridesOf(kind, part, parts), join(part.plugin.folder, kind)];
}

/** Its own, and then those of the packages that it needs, such as a theme. */
export function foldersOf(kind: Kind, part: Part, parts: readonly Part[]): string[] {
  const needed = (part.definition.needs ?? []).map((name) => part.includes.get(name) as Part);
  const lent = needed.flatMap((each) => foldersOf(kind, each, parts));
  return [...new Set([...ownFoldersOf(kind, part, parts), ...lent])];
}
