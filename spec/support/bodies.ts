/** A streamed body that counts how often it is released: by being read out, or by `return()`. */
export function countedBody(...chunks: (string | Uint8Array)[]) {
  const body = {
    releases: 0,
    [Symbol.asyncIterator]() {
      const rest = [...chunks];
      const release = async () => {
        body.releases++;
        return { done: true, value: undefined };
      };
      const next = async () => (rest.length > 0 ? { done: false, value: rest.shift() } : release());
      return { next, return: release };
    },
  };
  return body;
}
