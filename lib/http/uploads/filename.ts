/** What most file systems take in one name. */
const NAME_BYTES = 255;
/** Control characters, and the marks that make `gpj.exe` show as `exe.jpg`. */
const INVISIBLE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
const WINDOWS_DEVICE = /^(?=(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[\d¹²³]) *(?:\.|$))/i;

/** The name that a client gave, made safe to join to a directory. Never empty. */
export function safeFilename(given: string, windows = process.platform === 'win32'): string {
  const start = Math.max(given.lastIndexOf('/'), given.lastIndexOf('\\')) + 1;
  let name = given.slice(start).replace(INVISIBLE, '');
  if (windows) name = name.replace(/[<>:"|?*]/g, '_').replace(WINDOWS_DEVICE, '_');
  name = shorten(name);
  // Windows drops dots and spaces from the end of a name, so `.. ` would be `..` there.
  return /^[. ]*$/.test(name) ? 'upload' : name;
}

function shorten(name: string): string {
  if (Buffer.byteLength(name) <= NAME_BYTES) return name;
  const extension = /\.[^.]{1,16}$/.exec(name)?.[0] ?? '';
  const room = new Uint8Array(NAME_BYTES - Buffer.byteLength(extension));
  return name.slice(0, new TextEncoder().encodeInto(name, room).read) + extension;
}
