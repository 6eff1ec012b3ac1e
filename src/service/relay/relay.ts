import type { IncomingMessage, ServerResponse } from "node:http";
import { printable } from "../../core/checks.js";
import { InputError, SpansieveError, messageOf } from "../../core/errors.js";
import { budgetRoute } from "./budget-route.js";
import { Forwarder } from "./forwarder.js";
import { Inflight, busy } from "./inflight.js";
import { ACCEPTED, type Acceptance, CONTENT_TYPES, Refusal, encodeAcceptance, encodeRefusal } from "./messages.js";
import { Metrics } from "./metrics.js";
import { type RelayOptions, type RelayPolicy, checkRelayOptions } from "./options.js";
import { Outbox } from "./outbox.js";
import { formatOf, receive } from "./receive.js";
import { directRoute } from "./route.js";

export interface Relay {
  /** For `createServer`. It serves `/v1/traces`, `/metrics` and `/healthz`. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Replaces the whole policy; with a budget, from the next window on. After a bad one the old stays. */
  setPolicy(policy: RelayPolicy): void;
  /** Refuses new requests, finishes the others, and delivers what a budget holds. */
  close(): Promise<void>;
}

export function createRelay(given: RelayOptions): Relay {
  const options = checkRelayOptions(given);
  const inflight = new Inflight(options.maxInflightBytes);
  const metrics = new Metrics(inflight);
  const forwarder = new Forwarder(options);
  const route = options.budget
    ? budgetRoute(options, new Outbox(options, forwarder, inflight, metrics), metrics)
    : directRoute(options, forwarder, metrics);
  const active = new Set<Promise<void>>();
  let closing: Promise<void> | undefined;

  async function accept(request: IncomingMessage): Promise<Acceptance> {
    const format = formatOf(request);
    if (request.method !== "POST") throw new Refusal(405, "The method must be POST.", { allow: "POST" });
    if (!format) throw new Refusal(415, `Content-Type must be ${CONTENT_TYPES.protobuf} or ${CONTENT_TYPES.json}.`);
    if (closing) throw busy("The relay is shutting down.");
    const claim = inflight.claim();
    try {
      const body = await receive(request, format, options, claim);
      return body.length === 0 ? ACCEPTED : await route.take(body, format);
    } finally {
      claim.release();
    }
  }

  function refusalOf(error: unknown): Refusal {
    if (error instanceof Refusal) return error;
    if (error instanceof InputError) return new Refusal(error.code === "ERR_TOO_LARGE" ? 413 : 400, error.message);
    options.log(printable(messageOf(error)));
    const isPassing = error instanceof SpansieveError && error.code === "ERR_OUT_OF_MEMORY";
    return isPassing ? busy("The relay is out of memory.") : new Refusal(500, "The relay failed.");
  }

  function answer(request: IncomingMessage, response: ServerResponse, outcome: Acceptance | Refusal): number {
    const format = formatOf(request) ?? "json";
    const [status, headers, body] =
      outcome instanceof Refusal
        ? [outcome.status, outcome.headers, encodeRefusal(outcome, format)]
        : [200, {}, encodeAcceptance(outcome, format)];
    if (closing) response.setHeader("connection", "close");
    response
      .writeHead(status, { ...headers, "content-type": CONTENT_TYPES[format], "content-length": body.length })
      .end(body);
    return status;
  }

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const path = request.url?.split("?")[0];
    if (path === "/v1/traces") {
      const stop = metrics.duration.startTimer();
      metrics.requests.inc({ code: answer(request, response, await accept(request).catch(refusalOf)) });
      stop();
    } else if (path !== "/metrics" && path !== "/healthz") {
      answer(request, response, new Refusal(404, "The relay takes traces only, at /v1/traces."));
    } else if (request.method !== "GET" && request.method !== "HEAD") {
      answer(request, response, new Refusal(405, "The method must be GET.", { allow: "GET, HEAD" }));
    } else if (path === "/metrics") {
      const text = await metrics.registry.metrics();
      response.writeHead(200, { "content-type": metrics.registry.contentType }).end(text);
    } else {
      response.writeHead(closing ? 503 : 200, { "content-type": "text/plain" }).end(closing ? "draining\n" : "ok\n");
    }
  }

  async function drain(): Promise<void> {
    await Promise.all(active);
    await route.drain?.();
    forwarder.close();
  }

  return {
    handler(request, response) {
      const served: Promise<void> = serve(request, response)
        .catch((error: unknown) => void response.destroy(refusalOf(error)))
        .finally(() => active.delete(served));
      active.add(served);
    },
    setPolicy: (policy) => route.setPolicy(policy),
    close: () => (closing ??= drain()),
  };
}
