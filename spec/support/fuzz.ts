/** How many cases a property in a `*.fuzz.spec.ts` file tries: `npm run fuzz` multiplies it. */
export function fuzzRuns(usual: number): number {
  return usual * Number(process.env.FUZZ_FACTOR ?? 1);
}
