import type { Message, Questions } from './messages.ts';

const waiting = new Map<number, (value: unknown) => void>();
let lastId = 0;

process.on('message', (message: Message | null) => {
  if (message?.callenvDev === undefined) return;
  waiting.get(message.id)?.(message.value);
  waiting.delete(message.id);
});

/** A worker's question to the reloader. Questions arrive there in order. */
export function ask<Name extends keyof Questions>(
  name: Name,
  value: Parameters<Questions[Name]>[0],
): Promise<Awaited<ReturnType<Questions[Name]>>> {
  return new Promise((resolve, reject) => {
    const message: Message = { callenvDev: name, id: ++lastId, value };
    waiting.set(message.id, resolve as (value: unknown) => void);
    process.send?.(message, undefined, {}, (error) => error && reject(error));
  });
}
