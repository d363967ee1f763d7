import type { Turn } from './turn.ts';

/**
 * The requests of a connection that have begun and not ended. Web servers send one at a time, so the
 * first is kept apart: a `Map` would make a new table each time that it empties.
 */
export class Turns {
  #first: Turn | undefined;
  readonly #others = new Map<number, Turn>();

  get size(): number {
    return this.#others.size + (this.#first === undefined ? 0 : 1);
  }

  get(id: number): Turn | undefined {
    return this.#first?.id === id ? this.#first : this.#others.get(id);
  }

  add(turn: Turn): void {
    if (this.size === 0) this.#first = turn;
    else this.#others.set(turn.id, turn);
  }

  delete(id: number): void {
    if (this.#first?.id === id) this.#first = undefined;
    else this.#others.delete(id);
  }

  /** In the order in which they began. One that is deleted on the way is left out. */
  forEach(visit: (turn: Turn) => void): void {
    if (this.#first !== undefined) visit(this.#first);
    if (this.#others.size > 0) this.#others.forEach(visit);
  }
}
