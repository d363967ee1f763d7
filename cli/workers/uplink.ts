import type { Answer, FromWorker, ToWorker } from './messages.ts';

type Question = Extract<FromWorker, { id: number }>;
type Answered = Answer & { handle: unknown };

/** A worker's line to its supervisor. It keeps the process alive only while it awaits an answer. */
export class Uplink {
  readonly #pending = new Map<number, (answer: Answered) => void>();
  #lastId = 0;

  constructor(onOrder: (order: Exclude<ToWorker, Answer>) => void) {
    process.on('message', (message: ToWorker | null, handle) => {
      if (message?.callenv === 'answer') this.#pending.get(message.id)?.({ ...message, handle });
      else if (message?.callenv !== undefined) onOrder(message);
    });
    process.on('disconnect', () => {
      for (const [id, settle] of this.#pending) settle(unanswered(id));
    });
    process.channel?.unref();
  }

  /** Resolves once the message has left, or cannot. */
  tell(message: FromWorker): Promise<void> {
    return new Promise((resolve) => process.send?.(message, undefined, {}, () => resolve()));
  }

  async ask(question: (id: number) => Question): Promise<Answered> {
    const id = ++this.#lastId;
    const answer = await new Promise<Answered>((resolve) => {
      if (!process.connected) return resolve(unanswered(id));
      this.#pending.set(id, resolve);
      process.channel?.ref();
      void this.tell(question(id));
    });
    this.#pending.delete(id);
    if (this.#pending.size === 0) process.channel?.unref();
    if (answer.error === undefined) return answer;
    throw Object.assign(new Error(answer.error.message), { code: answer.error.code });
  }
}

function unanswered(id: number): Answered {
  const error = { code: undefined, message: 'The supervisor has gone' };
  return { callenv: 'answer', id, error, handle: undefined };
}
