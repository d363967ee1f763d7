/** The `parse` of a flag that may be given several times. A process reads one command line. */
export function repeated<Value>(parse: (text: string, source: string) => Value) {
  const values: Value[] = [];
  return (text: string, source: string): Value[] => {
    values.push(parse(text, source));
    return values;
  };
}
