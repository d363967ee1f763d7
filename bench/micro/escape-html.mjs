// escapeHtml against eta's own escaping, which uses `replace`. Run after `npm run build`.
import { Eta } from 'eta';
import { escapeHtml } from '../../dist/index.js';

const peer = new Eta().config.escapeFunction;
const texts = {
  plain: 'A title with nothing to escape',
  'one entity': "Ada's notes on the engine",
  markup: '<a href="/x?a=1&b=2">link</a> '.repeat(4),
};

function cost(run, text) {
  const started = process.cpuUsage();
  // byteLength flattens the result, as sending it would.
  for (let count = 0; count < 200_000; count++) Buffer.byteLength(run(text));
  const { user, system } = process.cpuUsage(started);
  return user + system;
}

for (const [name, text] of Object.entries(texts)) {
  if (escapeHtml(text) !== peer(text)) throw new Error(`The results differ for ${name}`);
  const best = (run) => Math.min(cost(run, text), cost(run, text), cost(run, text));
  console.log(`${name}: ${(best(peer) / best(escapeHtml)).toFixed(2)}× eta's speed`);
}
