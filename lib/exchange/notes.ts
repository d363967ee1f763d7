import type { Env } from '../contract/env.ts';

/** What middleware tells other middleware about a request, however often env is copied between. */
export interface Notes {
  requestId?: string;
  /** An error that became a page, so that the adapter never saw it. */
  error?: unknown;
  /** Whether a layer above wants to show this request's errors in full. */
  showsExceptions?: boolean;
}

/** Registered, so that two copies of callenv in one process share their notes. */
const key: unique symbol = Symbol.for('callenv.notes');
const NONE: Notes = Object.freeze({});

type Holder = { [key]?: Notes };

export function readNotes(env: Env): Readonly<Notes> {
  return (env.exchange as Holder)[key] ?? NONE;
}

/** The notes, for writing. */
export function notesOf(env: Env): Notes {
  const holder = env.exchange as Holder;
  holder[key] ??= {};
  return holder[key];
}
