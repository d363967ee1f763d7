import { locatePairs } from '../../lib/wire/fastcgi-pairs.ts';
import type { Gateway } from '../shared/gateway.ts';
import { Variables } from '../shared/gateway-env.ts';
import { describeVariable } from '../shared/gateway-names.ts';
import { NameTable } from '../shared/name-table.ts';

const names = new NameTable(describeVariable);

/** The variables in the records of a `PARAMS` stream. */
export function readVariables(records: readonly Buffer[], gateway: Gateway): Variables {
  const bytes = (records.length === 1 && records[0]) || Buffer.concat(records);
  const text = bytes.toString('latin1');
  const variables = new Variables(gateway);
  locatePairs(bytes, (start, middle, end) => {
    variables.add(names.get(bytes, start, middle), text.slice(middle, end));
  });
  return variables;
}
