export { type SpoolOptions, spool } from '../spool.ts';
