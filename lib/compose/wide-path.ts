import { type PathTest, parsePathPattern } from './path-pattern.ts';

/** Folded. `null` stands for any one segment. */
type Wanted = readonly (string | null)[];

/** A path that can be read in one way only. */
const PLAIN = /^(?:\/[a-z\d_~-][a-z\d_.~-]*)*\/?$/;
const ENDS_IN_FILE = /[^/]\.[A-Za-z]\w*$/;
const USUAL_INDEX = /^index(?:\.\w+)?$/;

// For the whole process, because a guard is built apart from the app below it and cannot ask that.
// A name here can only make a guard run more often.
const otherIndexes = new Set<string>();

/** Tells guards that a file of this name answers for its folder. */
export function declareIndex(name: string): void {
  if (!USUAL_INDEX.test(name)) otherIndexes.add(foldCase(name));
}

/**
 * For paths that a guard covers: matches whatever anything below might take for the path, and the
 * other paths at which the same file, script or action may answer.
 */
export function widePath(pattern: string, name: string): PathTest {
  const { segments, open } = parsePathPattern(pattern, name);
  const wanted = segments.filter((each) => each !== '').map((each) => each && fold(each));
  const [folder, last] = [wanted.slice(0, -1), wanted.at(-1) ?? ''];
  // A script also answers below its own name.
  const withBelow = open || ENDS_IN_FILE.test(pattern);
  const isUsualIndex = USUAL_INDEX.test(last);
  const fits = (given: readonly string[]) =>
    reaches(given, wanted, withBelow) ||
    ((isUsualIndex || otherIndexes.has(last)) && reaches(given, folder, false));
  return (path) => {
    if (PLAIN.test(path)) return fits(path.split('/').filter(Boolean));
    const whole = path.split('/').slice(1).map(fold);
    const split = whole.flatMap((segment) => segment.split(/[/\\]/)).filter(Boolean);
    return fits(whole) || fits(whole.filter(Boolean)) || fits(split) || fits(resolveDots(split));
  };
}

/** Whether `given` is `wanted`, or that with a format or an index after it. */
function reaches(given: readonly string[], wanted: Wanted, withBelow: boolean): boolean {
  if (given.length < wanted.length) return false;
  for (let at = 0; at < wanted.length; at++) {
    const segment = wanted[at];
    if (segment === null || segment === given[at]) continue;
    // A route that ends in `{.:format}?` takes `/admin.json` for `/admin`.
    return at === wanted.length - 1 && endsInFormat(given, at, segment as string);
  }
  const next = given[wanted.length];
  if (next === undefined || withBelow) return true;
  // The root route of a mount has its format in a segment of its own: `/admin/.json`.
  return isIndex(next) || endsInFormat(given, wanted.length, '');
}

/** Whether the segment `at` is the last, and is `stem`, a dot and anything. */
function endsInFormat(given: readonly string[], at: number, stem: string): boolean {
  const segment = given[at] as string;
  return at === given.length - 1 && segment[stem.length] === '.' && segment.startsWith(stem);
}

function isIndex(segment: string): boolean {
  return USUAL_INDEX.test(segment) || otherIndexes.has(segment);
}

/** A segment of a path, decoded, and as `foldCase` has it. */
function fold(segment: string): string {
  const decoded = segment.replace(/(?:%[0-9A-F]{2})+/gi, (escapes) =>
    Buffer.from(escapes.replaceAll('%', ''), 'hex').toString(),
  );
  return foldCase(decoded);
}

/** Drops what some file systems ignore: case and Unicode composition. */
function foldCase(name: string): string {
  return name.normalize().toUpperCase().toLowerCase();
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
