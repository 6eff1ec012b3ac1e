import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { createRelay } from "spansieve/relay";

async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  server.unref();
  return `http://127.0.0.1:${server.address().port}/v1/traces`;
}

async function main() {
  const forward = await listen(async (request, response) => {
    process.stdout.write(await buffer(request));
    response.end();
  });
  const relay = createRelay({ probability: 0.25, forward });
  const { status } = await fetch(await listen(relay.handler), {
    method: "POST",
    headers: { "content-type": "application/x-protobuf", connection: "close" },
    body: readFileSync(0),
  });
  console.error(`status ${status}`);
  await relay.close();
}

main();
