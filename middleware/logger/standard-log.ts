export interface LogStream {
  write(text: string): unknown;
  readonly isTTY?: boolean;
}

/** A write to a pipe stays whole up to PIPE_BUF, so the lines of workers do not mix. */
const BATCH = 4096;

let shared: LogStream | undefined;

/** Standard output, with one write for the lines of one turn of the event loop. */
export function standardLog(): LogStream {
  // Under CGI, standard output is the response (RFC 3875 §6.1).
  shared ??= batched(process.env.GATEWAY_INTERFACE ? process.stderr : process.stdout);
  return shared;
}

function batched(stream: NodeJS.WriteStream): LogStream {
  let waiting = '';
  let exiting = false;
  // A reader that has gone, as in `callenv serve | head`, must not end the process.
  const written = (error?: Error | null) => {
    if (error && stream.listenerCount('error') === 0) stream.once('error', () => {});
  };
  const flush = () => {
    if (waiting !== '') stream.write(waiting, written);
    waiting = '';
  };
  process.once('exit', () => {
    exiting = true;
    flush();
  });
  return {
    isTTY: stream.isTTY,
    write(line) {
      if (waiting === '') setImmediate(flush);
      else if (waiting.length + line.length > BATCH) flush();
      waiting += line;
      if (exiting) flush();
    },
  };
}

export function takesColour({ isTTY }: LogStream): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (FORCE_COLOR) return FORCE_COLOR !== '0' && FORCE_COLOR !== 'false';
  return isTTY === true && !NO_COLOR && TERM !== 'dumb';
}
