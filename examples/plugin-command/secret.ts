// A command plugin: package.json names this file as /commands/secret. Try it in this folder with
//   node ../../dist/cli/bin.js secret --bytes 48 --env SECRET
// Any project that installs the package has the command too.
import { randomBytes } from 'node:crypto';
import { type Command, UsageError } from 'callenv/plugins';

interface Flags {
  bytes: number;
  env: string;
}

// `options` are the defaults in package.json, under the `plugins` export of the project's config.
export default (options: { bytes: number }): Command<Flags> => ({
  summary: 'Print a random secret, as session() needs one',
  options: {
    bytes: {
      short: 'b',
      value: 'N',
      summary: `How many random bytes (default: ${options.bytes})`,
      parse(text, flag) {
        if (/^\d{1,4}$/.test(text)) return Number(text);
        throw new UsageError(`${flag} must be a whole number below 10000, but is "${text}"`);
      },
    },
    env: { value: 'NAME', summary: 'Print it as NAME=…, for a .env file' },
  },

  validate({ flags: { bytes = options.bytes } }) {
    if (bytes < 32) throw new UsageError(`${bytes} bytes are too few (use 32 or more)`);
  },

  run({ flags: { bytes = options.bytes, env } }) {
    const secret = randomBytes(bytes).toString('base64url');
    console.log(env === undefined ? secret : `${env}=${secret}`);
  },
});
