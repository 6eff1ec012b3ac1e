// An HTTP server that runs a relay and nothing else.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { DEFAULT_TIMEOUT_MS } from "./options.js";
import type { Relay } from "./relay.js";

export interface RelayServer {
  origin: string;
  /** Drains the relay too. */
  close(): Promise<void>;
}

export async function listen(
  relay: Relay,
  at: { host: string; port: number },
  timeoutMs = DEFAULT_TIMEOUT_MS,
): Promise<RelayServer> {
  // The relay times a body that it reads. These are for headers, and for the rest of a body that it has refused.
  const timeouts = {
    headersTimeout: timeoutMs,
    requestTimeout: 2 * timeoutMs + 1000,
    connectionsCheckingInterval: Math.min(timeoutMs, 1000),
  };
  const server = createServer(timeouts, relay.handler);
  await once(server.listen(at), "listening");
  const { address, family, port } = server.address() as AddressInfo;
  return {
    origin: `http://${family === "IPv6" ? `[${address}]` : address}:${port}`,
    async close() {
      const closed = once(server.close(), "close");
      await relay.close();
      // Answers have a moment to leave. What is still open then has sent no whole request.
      setTimeout(() => server.closeAllConnections(), 1000).unref();
      await closed;
    },
  };
}
