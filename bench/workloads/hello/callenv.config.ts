import { type Reply, stack, text } from 'callenv';
import { GREETING } from './site.mjs';

export default stack().run((): Reply => text(GREETING));
