// One attempt to give the backend a request.

import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import type { Format } from "../../core/backend.js";
import { printable } from "../../core/checks.js";
import { messageOf } from "../../core/errors.js";
import { type Acceptance, CONTENT_TYPES, Refusal, decodeAcceptance, decodeStatusMessage } from "./messages.js";
import type { CheckedRelayOptions } from "./options.js";

const MAX_RESPONSE_BYTES = 4 * 2 ** 20;

async function readAnswer(response: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_RESPONSE_BYTES) throw new Refusal(500, "The backend's answer is over 4 MiB.");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size);
}

function refusalOf({ statusCode = 500, headers }: IncomingMessage, body: Uint8Array, format: Format): Refusal {
  // Only a complaint about the data is the client's to see. Any other may quote the relay's credentials.
  const reason = statusCode === 400 || statusCode === 413 ? decodeStatusMessage(body, format) : "";
  const retryAfter = headers["retry-after"];
  return new Refusal(
    statusCode < 400 ? 500 : statusCode,
    `The backend answered ${statusCode}${reason ? `: ${reason}` : "."}`,
    retryAfter === undefined ? {} : { "retry-after": retryAfter },
  );
}

export class Forwarder {
  readonly #options: CheckedRelayOptions;
  readonly #client: typeof http | typeof https;
  readonly #agent: http.Agent;

  constructor(options: CheckedRelayOptions) {
    this.#options = options;
    this.#client = options.forward.protocol === "https:" ? https : http;
    // An idle connection is let go before the five seconds after which common servers close it.
    this.#agent = new this.#client.Agent({ keepAlive: true, timeout: 4000 });
  }

  /** Every failure is a `Refusal`. */
  async send(body: Uint8Array, format: Format): Promise<Acceptance> {
    const { forward, headers, timeoutMs, log } = this.#options;
    const request = this.#client.request(forward, {
      method: "POST",
      agent: this.#agent,
      headers: { ...headers, "content-type": CONTENT_TYPES[format], "content-length": body.length },
    });
    let late: Refusal | undefined;
    const timer = setTimeout(
      () => request.destroy((late = new Refusal(504, `The backend did not answer in ${timeoutMs} ms.`))),
      timeoutMs,
    );
    let response: IncomingMessage;
    let answer: Buffer;
    try {
      response = await new Promise((resolve, reject) => request.on("response", resolve).on("error", reject).end(body));
      answer = await readAnswer(response);
    } catch (error) {
      const cause = (error as NodeJS.ErrnoException).code ?? messageOf(error);
      const refusal =
        late ??
        (error instanceof Refusal ? error : new Refusal(503, `The connection to the backend failed: ${cause}.`));
      log(printable(refusal.message));
      throw refusal;
    } finally {
      clearTimeout(timer);
    }
    const { statusCode = 500 } = response;
    if (statusCode >= 200 && statusCode < 300) return decodeAcceptance(answer, format);
    const lacksPath = statusCode === 404 && forward.pathname === "/";
    log(
      `The backend answered ${statusCode}.${lacksPath ? " Its URL has no path, and the usual one is /v1/traces." : ""}`,
    );
    throw refusalOf(response, answer, format);
  }

  close(): void {
    this.#agent.destroy();
  }
}
