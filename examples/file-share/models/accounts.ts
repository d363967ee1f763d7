import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { join } from 'node:path';
import { createRecord, dataFolder, readRecord } from './records.ts';

interface Account {
  /** Kept with each hash, so that new accounts can be given a higher one. */
  cost: typeof COST;
  salt: string;
  hash: string;
}

const COST = { N: 2 ** 15, r: 8, p: 3 };
// Names become file names, so nothing else may pass.
const NAME = /^[a-z0-9][a-z0-9_-]{1,29}$/;

export const isName = (name: string) => NAME.test(name);
const pathOf = (name: string) => join(dataFolder, 'accounts', `${name}.json`);

/** Makes an account, or answers why it cannot. */
export async function createAccount(name: string, password: string): Promise<string | undefined> {
  if (!isName(name)) return 'A name has 2 to 30 letters or digits, and may have - or _ within.';
  if (password.length < 8) return 'A password has 8 characters or more.';
  const salt = randomBytes(16).toString('hex');
  const hash = (await derive(password, salt, COST)).toString('hex');
  const created = await createRecord(pathOf(name), { cost: COST, salt, hash } satisfies Account);
  return created ? undefined : 'That name is taken.';
}

export async function checkPassword(name: string, password: string): Promise<boolean> {
  const account = isName(name) ? await readRecord<Account>(pathOf(name)) : undefined;
  // An unknown name takes as long as a wrong password.
  const hash = await derive(password, account?.salt ?? '', account?.cost ?? COST);
  return account !== undefined && timingSafeEqual(hash, Buffer.from(account.hash, 'hex'));
}

/** The secret for session cookies. Of workers that start together, all get the first one made. */
export async function loadSecret(): Promise<string> {
  const path = join(dataFolder, 'secret.json');
  const record = await readRecord<{ secret: string }>(path);
  if (record) return record.secret;
  await createRecord(path, { secret: randomBytes(32).toString('hex') });
  return loadSecret();
}

function derive(password: string, salt: string, cost: typeof COST): Promise<Buffer> {
  const options = { ...cost, maxmem: 256 * cost.N * cost.r };
  return new Promise((resolve, reject) => {
    scrypt(password.normalize('NFKC'), salt, 32, options, (error, hash) =>
      error ? reject(error) : resolve(hash),
    );
  });
}
