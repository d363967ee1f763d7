const DIGITS = Array.from('0123456789abcdef', (digit) => digit.charCodeAt(0));
/** Where the two digits of each of the 16 bytes stand in the text. */
const PLACES = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];

const codes = Array.from({ length: 36 }, () => '-'.charCodeAt(0));
const random = new Uint8Array(16 * 256);
let used = random.length;

/**
 * A random UUID (RFC 9562 §5.4). Node's own is a chain of 20 small strings, which a header must then
 * join: this takes half of that time (bench/micro/uuid.mjs).
 */
export function randomUuid(): string {
  if (used === random.length) {
    process.getBuiltinModule('node:crypto').randomFillSync(random);
    used = 0;
  }
  for (let index = 0; index < 16; index++) {
    let byte = random[used + index] as number;
    // The version and the variant.
    if (index === 6) byte = (byte & 0x0f) | 0x40;
    if (index === 8) byte = (byte & 0x3f) | 0x80;
    const place = PLACES[index] as number;
    codes[place] = DIGITS[byte >> 4] as number;
    codes[place + 1] = DIGITS[byte & 0x0f] as number;
  }
  used += 16;
  return String.fromCharCode(...codes);
}
