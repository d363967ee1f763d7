import type { ServeFlags } from '../serving.ts';

export interface DevFlags extends ServeFlags {
  watch: string[];
}

/** Why the code does not load, in a form that crosses between processes. */
export interface Failure {
  /** For the terminal. */
  readonly text: string;
  /** For the page. */
  readonly error: { readonly name: string; readonly message: string; readonly stack: string };
  /** Whether only an edit can mend it. Anything else is worth another try at the next request. */
  readonly needsEdit: boolean;
}

/** A failure with no place in the user's code. */
export function plainFailure(text: string): Failure {
  return { text, error: { name: 'Error', message: text, stack: '' }, needsEdit: false };
}

/** What to do with a request. With neither key, the worker that asked has the newest code. */
export interface Verdict {
  /** The door of a worker that has. */
  readonly door?: string;
  readonly failure?: Failure;
}

/** What a worker asks its reloader, and what it gets. */
export interface Questions {
  /** It has loaded this module. */
  loaded(file: string): void;
  /** It serves, also at this door. */
  opened(door: string): void;
  /** Gives whether it is to serve the error page, because no other worker can. */
  failed(failure: Failure): boolean;
  /** For a request that arrived at this time. */
  verdict(arrived: number): Promise<Verdict>;
}

/** The key tells these from the supervisor's messages, and from an app's. */
export interface Message {
  readonly callenvDev: keyof Questions;
  readonly id: number;
  readonly value: unknown;
}

/** The environment variable that names the folder for doors. */
export const DOORS_VARIABLE = 'CALLENV_DOORS';
