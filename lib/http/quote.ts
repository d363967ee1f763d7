const SHOWN = 80;

/** A client's text for an error message: quoted, on one line, and cut short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > SHOWN ? `${text.slice(0, SHOWN)}…` : text);
}
