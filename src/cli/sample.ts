import type { Command } from "commander";
import { addStats, emptyStats } from "../core/stats.js";
import { createEngine } from "../engine/engine.js";
import type { EngineOptions } from "../engine/options.js";
import { Framer } from "../otlp/stream/framer.js";
import { withConfig } from "./config.js";
import { addInputFlags, addPolicyFlags, withFlags } from "./flags.js";
import { Inputs, failureAt } from "./inputs.js";
import { Output } from "./output.js";
import { describeSampling } from "./summary.js";

interface Flags extends EngineOptions {
  config?: string;
  output?: string;
}

async function sample(files: string[], flags: Flags): Promise<void> {
  const { output: path, ...options } = await withConfig(flags);
  const engine = withFlags(() => createEngine(options));
  const inputs = new Inputs(files);
  const output = new Output(path);
  const framer = new Framer();
  const total = emptyStats();
  let requests = 0;
  try {
    for await (const request of inputs.requests({
      maxRequestBytes: options.maxRequestBytes,
      maxDepth: options.maxDepth,
    })) {
      let pieces: Uint8Array[];
      try {
        const sampled = engine.sampleOtlp(request.bytes);
        pieces = framer.frame(sampled.output, request);
        addStats(total, sampled.stats);
      } catch (error) {
        throw failureAt(request, error);
      }
      requests++;
      inputs.progress.spans = total.received;
      await output.write(pieces);
    }
    await output.write(framer.end());
  } catch (error) {
    await output.abandon(framer.end());
    throw error;
  }
  await output.finish();
  console.error(describeSampling(total, requests, engine.backend).join("\n"));
}

export function addSampleCommand(program: Command): void {
  const command = program
    .command("sample")
    .summary("keep a share of the traces in OTLP files")
    .description(
      "Keeps a share of the traces in OTLP files, protobuf or JSON, and writes them in the format and framing that it read.",
    )
    .argument("[FILE...]", "files, perhaps compressed with gzip or zstd; none, or -, for standard input");
  addPolicyFlags(command).option("-o, --output <FILE>", "write here, with gzip if the name ends in .gz");
  addInputFlags(command).action(sample);
}
