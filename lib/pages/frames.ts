import { isAbsolute, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Located, type Place, type Sources, toPath } from './source.ts';

export interface Frame {
  /** The function, or all that the stack says where it names no file. */
  readonly name: string;
  readonly place: Located | undefined;
  /** Whether it is the app's own code, and not Node's, callenv's or another package's. */
  readonly own: boolean;
}

const MOST_FRAMES = 50;
const FRAME = /^\s+at (.{1,2000})$/;
const CALL = /^(?:(.*?) \()?(?:async )?(.+?):(\d+):(\d+)\)?$/;
const FRAMEWORK = ['lib', 'middleware', 'adapters', 'cli'].map((folder) =>
  fileURLToPath(new URL(`../../${folder}/`, import.meta.url)),
);

export function framesOf(stack: string, message: string, sources: Sources): Frame[] {
  // A message may quote a client, and must not get to name files to read.
  const start = stack.indexOf(message);
  const lines = stack.slice(start === -1 ? 0 : start + message.length).split('\n');
  const calls = lines.slice(1).flatMap((line) => FRAME.exec(line)?.[1] ?? []);
  return calls.slice(0, MOST_FRAMES).map((call) => {
    const [, name = '', file, line, column] = CALL.exec(call) ?? [];
    if (file === undefined) return { name: call, place: undefined, own: false };
    return toFrame(
      name,
      { file: toPath(file), line: Number(line), column: Number(column) },
      sources,
    );
  });
}

/** Where a file failed to parse: jiti says so at the end of its message, Node above the stack. */
export function syntaxFrame(stack: string, message: string, sources: Sources): Frame[] {
  const [, file, line, column] =
    /\n (\S.*):(\d+):(\d+)$/.exec(message) ?? /^(.+):(\d+)\n/.exec(stack) ?? [];
  if (file === undefined || !isAbsolute(toPath(file))) return [];
  const from1 = column === undefined ? undefined : Number(column) + 1;
  return [toFrame('', { file: toPath(file), line: Number(line), column: from1 }, sources)];
}

function toFrame(name: string, given: Place, sources: Sources): Frame {
  const place = sources.locate(given);
  const foreign =
    !isAbsolute(given.file) ||
    place.file.includes(`${sep}node_modules${sep}`) ||
    FRAMEWORK.some((folder) => given.file.startsWith(folder));
  return { name, place, own: !foreign };
}

/** The frame to look at first: the innermost of the app's own, or else any that has source. */
export function culprit(frames: readonly Frame[]): Frame | undefined {
  const readable = frames.filter(({ place }) => place?.excerpt.length);
  return readable.find(({ own }) => own) ?? readable[0];
}

/** `file:line:column`, relative to the working folder if it lies there. */
export function placeText({ file, line, column }: Place): string {
  const folder = process.cwd() + sep;
  const shown = file.startsWith(folder) ? file.slice(folder.length) : file;
  return column === undefined ? `${shown}:${line}` : `${shown}:${line}:${column}`;
}
