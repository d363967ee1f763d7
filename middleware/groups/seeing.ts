export type { LogEntry } from '../logger/entry.ts';
export { type LoggerOptions, logger } from '../logger/logger.ts';
export { type RequestIdOptions, requestId } from '../request-id.ts';
export { type RuntimeOptions, runtime } from '../runtime.ts';
export { type ShowExceptionsOptions, showExceptions } from '../show-exceptions.ts';
export { showStatus } from '../show-status.ts';
