export * from './groups/sessions.ts';
export * from './groups/uploads.ts';
export { LintError, type LintOptions, lint } from './lint.ts';
