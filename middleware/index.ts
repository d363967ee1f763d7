export * from './groups/files.ts';
export * from './groups/guards.ts';
export * from './groups/seeing.ts';
export * from './groups/sessions.ts';
export * from './groups/uploads.ts';
export { LintError, type LintOptions, lint } from './lint.ts';
