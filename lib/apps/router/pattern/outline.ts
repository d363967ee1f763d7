import { captureOf, literal, sourceOf } from './matcher.ts';
import { ANYTHING, isOptional, type Part } from './parse.ts';
import type { Pattern } from './pattern.ts';

/** A stretch of a path that is not fixed text. Where it ends can be told without searching. */
export interface Gap {
  /** Whether it runs to the end of the path, or else of the segment, less `back` characters. */
  readonly toEnd: boolean;
  readonly back: number;
  /** The regular expression for what it holds, and the names of its groups. */
  readonly source: string;
  readonly names: readonly string[];
  /** Whether it is one group and nothing else, so that its text is the param. */
  readonly isOneGroup: boolean;
}

export type Outline = readonly (string | Gap)[];

export interface Outlines {
  /** Every path that the pattern matches fits one of these. The earlier is preferred. */
  readonly outlines: readonly Outline[];
  /** Whether the gaps can be read one by one. If not, only the whole pattern can tell. */
  readonly separable: boolean;
}

/** Each optional segment doubles the outlines. Later ones go into a gap. */
export const MOST_OUTLINES = 64;

// In a draft, `<3>` stands for part 3 if it stays within a segment, and `[3]` if it may not.
// Encoded text holds no such brackets.
const HOLE = /[<[](\d+)[>\]]/g;
/** Holes in one segment make one gap, and so do all from the first that can hold a slash. */
const GAP = /((?:<[^/]*?)?\[.*[>\]]|<[^/]*>)/;

/** Reduces a pattern to fixed text and gaps, which is what the route tree is keyed by. */
export function outline({ parts, open }: Pattern): Outlines {
  const holes: { source: string; name: string | undefined }[] = [];
  const hole = (source: string, holdsSlash: boolean, name?: string) => {
    const index = holes.push({ source, name }) - 1;
    return holdsSlash ? `[${index}]` : `<${index}>`;
  };
  let separable = !parts.some((part) => part.group?.looksAround);
  let drafts = [''];
  for (const [index, part] of parts.entries()) {
    const { prefix, group, suffix, modifier } = part;
    const hasSlash = (prefix + suffix).includes('/');
    const spans = Boolean(group?.holdsSlash) || (hasSlash && /[+*]/.test(modifier));
    const present = () => prefix + (group ? hole(captureOf(part), spans, group.name) : '') + suffix;
    const later = parts.slice(index + 1);
    const canSplit =
      hasSlash && !spans && drafts.length < MOST_OUTLINES && !drafts[0]?.includes('[');
    const isSegment = prefix.startsWith('/') && startsSegment(later);
    let endings: string[];
    if (modifier === '' || (modifier === '+' && group)) {
      endings = [present()];
    } else if (canSplit && (isSegment || later.some((each) => !each.group && !each.modifier))) {
      endings = [present(), ''];
      separable &&= isSegment;
    } else {
      endings = [hole(sourceOf(part), spans || hasSlash, group?.name)];
    }
    drafts = drafts.flatMap((draft) => endings.map((ending) => draft + ending));
  }
  if (open) drafts = drafts.flatMap((draft) => [draft, `${draft}/${hole(ANYTHING, true)}`]);

  const toStep = (piece: string, index: number, pieces: string[]): string | Gap => {
    if (index % 2 === 0) return piece;
    const inside = piece
      .split(HOLE)
      .map(
        (text, at) =>
          (at % 2 ? holes[Number(text)] : undefined) ?? { source: literal(text), name: undefined },
      );
    const toEnd = piece.includes('[');
    const after = pieces[index + 1] as string;
    return {
      toEnd,
      back: toEnd || !after.includes('/') ? after.length : after.indexOf('/'),
      source: inside.map(({ source }) => source).join(''),
      names: inside.flatMap(({ name }) => name ?? []),
      isOneGroup: inside.length === 3 && /^\((?!\?)/.test(inside[1]?.source ?? ''),
    };
  };
  return { outlines: drafts.map((draft) => draft.split(GAP).map(toStep)), separable };
}

/** Whether what `parts` match is empty or begins with a slash. */
function startsSegment([first, ...rest]: readonly Part[]): boolean {
  if (first === undefined) return true;
  return first.prefix.startsWith('/') && (!isOptional(first) || startsSegment(rest));
}
