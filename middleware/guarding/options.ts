export { checkNames } from '../shared/options.ts';
