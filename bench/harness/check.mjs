import { once } from 'node:events';
import { Agent, request as send } from 'node:http';
import { text } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import { HOST } from './servers.mjs';

/** Throws unless the server answers each of the workload's requests as expected, with keep-alive. */
export async function checkAnswers(port, { requests, expected }) {
  const agent = new Agent({ keepAlive: true });
  try {
    for (const request of requests) {
      const { method, path, headers, body } = request;
      const signal = AbortSignal.timeout(30_000);
      const sent = send({ host: HOST, port, agent, signal, method, path, headers }).end(body);
      const [response] = await once(sent, 'response');
      const got = {
        status: response.statusCode,
        type: response.headers['content-type']?.toLowerCase(),
        body: await text(response),
        keepAlive: response.headers.connection !== 'close',
      };
      const wanted = { ...expected(request), keepAlive: true };
      if (isDeepStrictEqual(got, wanted)) continue;
      throw new Error(
        `${method} ${path} gave ${JSON.stringify(got)}, not ${JSON.stringify(wanted)}`,
      );
    }
  } finally {
    agent.destroy();
  }
}
