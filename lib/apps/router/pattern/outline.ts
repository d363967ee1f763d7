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

/** A part of a pattern that is not fixed text. */
interface Hole {
  readonly source: string;
  readonly holdsSlash: boolean;
  readonly name: string | undefined;
}

/** One way through a pattern: its fixed characters, one by one, and its holes. */
type Draft = readonly (string | Hole)[];

const ALL_BELOW: Draft = ['/', { source: ANYTHING, holdsSlash: true, name: undefined }];

/** Reduces a pattern to fixed text and gaps, which is what the route tree is keyed by. */
export function outline({ parts, open }: Pattern): Outlines {
  let separable = !parts.some((part) => part.group?.looksAround);
  let drafts: Draft[] = [[]];
  for (const [index, part] of parts.entries()) {
    const later = parts.slice(index + 1);
    const isSegment = part.prefix.startsWith('/') && startsSegment(later);
    let endings: Draft[];
    if (part.modifier === '' || (part.modifier === '+' && part.group)) {
      endings = [whenPresent(part)];
    } else if (canFork(part, drafts) && (isSegment || later.some(isFixedText))) {
      // With the part and without it, so that the fixed text around it stays in the tree.
      endings = [whenPresent(part), []];
      separable &&= isSegment;
    } else {
      const holdsSlash = hasSlash(part) || spansSegments(part);
      endings = [[{ source: sourceOf(part), holdsSlash, name: part.group?.name }]];
    }
    drafts = drafts.flatMap((draft) => endings.map((ending) => [...draft, ...ending]));
  }
  if (open) drafts = drafts.flatMap((draft) => [draft, [...draft, ...ALL_BELOW]]);
  return { outlines: drafts.map(toOutline), separable };
}

function whenPresent(part: Part): Draft {
  const { prefix, group, suffix } = part;
  if (group === undefined) return [...prefix, ...suffix];
  const hole = { source: captureOf(part), holdsSlash: spansSegments(part), name: group.name };
  return [...prefix, hole, ...suffix];
}

/** Whether an optional part may get drafts of its own. After a hole of any depth, it gains nothing. */
function canFork(part: Part, drafts: readonly Draft[]): boolean {
  if (!hasSlash(part) || spansSegments(part)) return false;
  return drafts.length < MOST_OUTLINES && !drafts[0]?.some(isDeepHole);
}

/** The holes of one segment make one gap, and so do all from a segment whose hole can hold a slash. */
function toOutline(draft: Draft): Outline {
  const start = draft.findIndex(isHole);
  if (start === -1) return [draft.join('')];
  const slash = draft.indexOf('/', start);
  const segmentEnd = slash === -1 ? draft.length : slash;
  const toEnd = draft.slice(start, segmentEnd).some(isDeepHole);
  const limit = toEnd ? draft.length : segmentEnd;
  const end = draft.slice(0, limit).findLastIndex(isHole) + 1;
  const inside = draft.slice(start, end);
  const source = inside.map((each) => (isHole(each) ? each.source : literal(each))).join('');
  const gap: Gap = {
    toEnd,
    back: limit - end,
    source,
    names: inside.filter(isHole).flatMap(({ name }) => name ?? []),
    isOneGroup: inside.length === 1 && /^\((?!\?)/.test(source),
  };
  return [draft.slice(0, start).join(''), gap, ...toOutline(draft.slice(end))];
}

function isHole(piece: string | Hole): piece is Hole {
  return typeof piece !== 'string';
}

function isDeepHole(piece: string | Hole): boolean {
  return isHole(piece) && piece.holdsSlash;
}

function isFixedText({ group, modifier }: Part): boolean {
  return group === undefined && modifier === '';
}

function hasSlash({ prefix, suffix }: Part): boolean {
  return (prefix + suffix).includes('/');
}

/** Whether its group can take a slash, by its own expression or by being repeated. */
function spansSegments(part: Part): boolean {
  const repeats = part.modifier === '+' || part.modifier === '*';
  return Boolean(part.group?.holdsSlash) || (repeats && hasSlash(part));
}

/** Whether what `parts` match is empty or begins with a slash. */
function startsSegment([first, ...rest]: readonly Part[]): boolean {
  if (first === undefined) return true;
  return first.prefix.startsWith('/') && (!isOptional(first) || startsSegment(rest));
}
