import { encodePath } from '../http/path.ts';

type PathTest = (path: string) => boolean;

interface Pattern {
  /** Spelled as in `PATH_INFO`. `null` stands for any one segment. */
  readonly segments: readonly (string | null)[];
  /** Whether it ends in `/*`. */
  readonly open: boolean;
}

/** A path that can be read in one way only. */
const PLAIN = /^(?:\/[a-z\d_~-][a-z\d_.~-]*)*\/?$/;
/** What a file system or a server behind us may take for other segments than we do. */
const AMBIGUOUS = /\/\/|%2F|%5C|%00|\/\.\.?(?:;|%3B)/;

function parse(pattern: string, name: string): Pattern {
  const open = pattern.endsWith('/*');
  const fixed = open ? pattern.slice(0, -2) : pattern;
  const segments = encodePath(fixed).split('/').slice(1);
  const isName = (segment: string) => /^:\w+$/.test(segment);
  if (/[*?#{}]|\/\//.test(fixed) || segments.some((s) => /:[A-Za-z_]/.test(s) && !isName(s))) {
    const syntax = 'whole :name segments and a final /*';
    throw new TypeError(`${name} knows only ${syntax}, but got ${pattern} (use a predicate)`);
  }
  return { segments: segments.map((segment) => (isName(segment) ? null : segment)), open };
}

/** Matches only the spelling that was given: for paths that a guard spares. */
export function narrowPath(pattern: string, name: string): PathTest {
  const { segments, open } = parse(pattern, name);
  return (path) => {
    const given = path.split('/').slice(1);
    return (
      (open ? given.length > segments.length : given.length === segments.length) &&
      segments.every((wanted, i) => (wanted === null ? given[i] !== '' : given[i] === wanted)) &&
      !AMBIGUOUS.test(path)
    );
  };
}

/** Matches whatever anything below might take for the path: for paths that a guard covers. */
export function widePath(pattern: string, name: string): PathTest {
  const parsed = parse(pattern, name);
  const segments = parsed.segments.filter((s) => s !== '').map((s) => s && fold(s));
  const fits = (given: readonly string[]) =>
    (parsed.open ? given.length >= segments.length : given.length === segments.length) &&
    segments.every((wanted, i) => wanted === null || given[i] === wanted);
  return (path) => {
    if (PLAIN.test(path)) return fits(path.split('/').filter(Boolean));
    const whole = path.split('/').slice(1).map(fold);
    const split = whole.flatMap((segment) => segment.split(/[/\\]/)).filter(Boolean);
    return fits(whole) || fits(whole.filter(Boolean)) || fits(split) || fits(resolveDots(split));
  };
}

/** Decodes a segment, and drops what some file systems ignore: case and Unicode composition. */
function fold(segment: string): string {
  const decoded = segment.replace(/(?:%[0-9A-F]{2})+/gi, (escapes) =>
    Buffer.from(escapes.replaceAll('%', ''), 'hex').toString(),
  );
  return decoded.normalize().toUpperCase().toLowerCase();
}

/** An escaped slash hides dot segments from the adapter: `/a/..%2Fadmin`. */
function resolveDots(segments: readonly string[]): string[] {
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  return kept;
}
