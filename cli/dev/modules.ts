import { Session } from 'node:inspector';
import { createRequire } from 'node:module';
import { isAbsolute, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { toPath } from '../../lib/pages/source.ts';

const FRAMEWORK = fileURLToPath(new URL('../../', import.meta.url));

/**
 * Tells `onLoad` of each of the user's modules, once. Only V8 sees them all, whether they come through
 * `import`, `require` or jiti, now or at a later request. JSON is no script, so the function that
 * is returned looks for that.
 */
export function followModules(onLoad: (file: string) => void): () => void {
  const seen = new Set<string>();
  const note = (name: string) => {
    const file = toPath(name);
    if (seen.has(file) || !isAbsolute(file) || file.startsWith(FRAMEWORK)) return;
    seen.add(file);
    if (!file.includes(`${sep}node_modules${sep}`)) onLoad(file);
  };
  const session = new Session();
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => note(params.url));
  session.on('Debugger.scriptFailedToParse', ({ params }) => note(params.url));
  session.post('Debugger.enable');
  session.post('Debugger.setSkipAllPauses', { skip: true });
  const { cache } = createRequire(import.meta.url);
  return () => {
    for (const file of Object.keys(cache)) if (file.endsWith('.json')) note(file);
  };
}
