import { stack, text } from 'callenv';
import { GREETING } from './site.mjs';

export default stack().run(() => text(GREETING));
