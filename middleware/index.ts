export { LintError, type LintOptions, lint } from './lint.ts';
