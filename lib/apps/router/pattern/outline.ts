import { ANYTHING, type Part, SEGMENT } from './parse.ts';
import type { Pattern } from './pattern.ts';

/** A stretch of a path that is not fixed text. Where it ends can be told without searching. */
export interface Gap {
  /** Whether it runs to the end of the path, or else of the segment... */
  readonly toEnd: boolean;
  /** ...less this many characters of fixed text. */
  readonly back: number;
  /** The fewest characters that it holds. */
  readonly least: number;
}

export type Outline = readonly (string | Gap)[];

export interface Outlines {
  /** Every path that the pattern matches fits one of these. */
  readonly outlines: readonly Outline[];
  /** Whether the reverse holds too, and the gaps are the groups. Then no `RegExp` is needed. */
  readonly exact: boolean;
}

/** In a draft, these stand for gaps. Encoded text holds none of them. */
const [SOME, MAYBE, ANY] = ['<', '>', '^'];
/** Each optional part doubles the outlines. Later ones become a gap. */
const MOST_OUTLINES = 64;

/** Reduces a pattern to fixed text and gaps, which is what the route tree is keyed by. */
export function outline({ parts, open }: Pattern): Outlines {
  let drafts = [''];
  for (const part of parts) {
    const drawn = draw(part);
    const optional = part.modifier === '?' || part.modifier === '*';
    const endings = !optional ? [drawn] : drafts.length < MOST_OUTLINES ? [drawn, ''] : [ANY];
    drafts = drafts.flatMap((draft) => endings.map((ending) => draft + ending));
  }
  if (open) drafts = drafts.flatMap((draft) => [draft, `${draft}/${ANY}`]);
  const exact =
    parts.every(isPlain) && drafts.every((draft) => !/[<>][^/]*[<>^]|\^.*[<>^]/.test(draft));
  return { outlines: [...new Set(drafts)].map(toOutline), exact };
}

function isPlain({ group, modifier }: Part): boolean {
  return modifier === '' && (!group || group.source === SEGMENT || group.source === ANYTHING);
}

function draw({ prefix, group, suffix, modifier }: Part): string {
  const repeats = modifier === '+' || modifier === '*';
  if (group?.holdsSlash || (repeats && (prefix + suffix).includes('/'))) {
    return prefix + ANY + suffix;
  }
  if (group === undefined) return repeats ? prefix + MAYBE : prefix;
  return prefix + (group.source === SEGMENT ? SOME : MAYBE) + suffix;
}

/** Gaps in one segment become one, and so do all from the first that can hold a slash. */
function toOutline(draft: string): Outline {
  const pieces = draft.split(/((?:[<>][^/]*?)?\^(?:.*[<>^])?|[<>](?:[^/]*[<>])?)/);
  return pieces.map((piece, index) => {
    if (index % 2 === 0) return piece;
    const toEnd = piece.includes(ANY);
    const after = pieces[index + 1] as string;
    const back = toEnd || !after.includes('/') ? after.length : after.indexOf('/');
    return { toEnd, back, least: Number(piece.includes(SOME)) };
  });
}
