import { readFileSync } from 'node:fs';
import type { App } from '../../lib/contract/app.ts';
import { exceptionReply } from '../../lib/pages/exception-reply.ts';
import { syntaxFrame } from '../../lib/pages/frames.ts';
import { Sources } from '../../lib/pages/source.ts';
import { CommandError } from '../command.ts';
import { findConfig } from '../config/find.ts';
import type { ServerConfig } from '../config/server.ts';
import { describeFailure } from '../workers/failure.ts';
import { type Failure, plainFailure } from './messages.ts';

/** What `loadConfig` threw, with the file that does not parse, if that is the cause. */
export function toFailure(thrown: unknown): [failure: Failure, file: string | undefined] {
  // First, because it has Node add the place of a syntax error to the stack.
  const text = describeFailure(thrown);
  const cause = thrown instanceof CommandError && 'cause' in thrown ? thrown.cause : thrown;
  // One of ours explains itself, and its stack would put our source on the page.
  if (!(cause instanceof Error) || cause instanceof CommandError) {
    return [plainFailure(text), undefined];
  }
  const { name, message, stack = '' } = cause;
  const file = syntaxFrame(stack, message, new Sources())[0]?.place?.file;
  const needsEdit = file !== undefined && !file.includes('node_modules');
  return [{ text, error: { name, message, stack }, needsEdit }, file];
}

export function failurePage({ error: { name, message, stack } }: Failure): App {
  const error = Object.defineProperties(new Error(message), {
    name: { value: name },
    stack: { value: stack },
  });
  return { call: (env) => exceptionReply(env, error, { whileLoading: true }) };
}

/** Where a config that does not load would listen, as far as its text says so in plain values. */
export function guessServer(config: string): ServerConfig {
  try {
    const code = readFileSync(findConfig(config), 'utf8').replace(/^\s*\/\/.*$/gm, '');
    const server = /\bexport\s+const\s+server\b.*?(?=^export\b|$(?!\s*\S))/ms.exec(code)?.[0] ?? '';
    const text = (key: string) => new RegExp(`\\b${key}:\\s*['"]([^'"]+)`).exec(server)?.[1];
    const port = /\bport:\s*(\d+)\b/.exec(server)?.[1];
    return {
      adapter: text('adapter'),
      host: text('host'),
      socket: text('socket'),
      port: port === undefined ? undefined : Number(port),
    };
  } catch {
    return {};
  }
}
