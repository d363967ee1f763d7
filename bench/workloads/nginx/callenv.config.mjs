export { default } from '../api/callenv.config.mjs';
