import type { Store } from './store.ts';

/** What the supervisor does for the middleware in its workers. */
export interface SupervisorLink {
  /** A store that the supervisor holds. Every worker gets the same for its nth call with `name`. */
  openStore(name: string): Store;
  /** Has `text` logged once, if there is more than one worker. */
  warnIfSeveral(text: string): void;
}

let current: SupervisorLink | undefined;

/** There is one only in a worker of `callenv serve`. */
export function supervisorLink(): SupervisorLink | undefined {
  return current;
}

export function linkToSupervisor(link: SupervisorLink): void {
  current = link;
}
