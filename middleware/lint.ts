// It lives in lib because the mock client uses it too.
export { type LintOptions, lint } from '../lib/lint/lint.ts';
export { LintError } from '../lib/lint/lint-error.ts';
