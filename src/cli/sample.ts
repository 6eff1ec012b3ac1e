import type { Command } from "commander";
import { Framer } from "../otlp/stream/framer.js";
import { withConfig } from "./config.js";
import { addInputFlags, addPolicyFlags, toBytes, toNumber } from "./flags.js";
import { Inputs, failureAt } from "./inputs.js";
import { Output } from "./output.js";
import { type SamplerFlags, createSampler } from "./samplers.js";
import { describeSampling } from "./summary.js";

interface Flags extends SamplerFlags {
  config?: string;
  output?: string;
}

async function sample(files: string[], flags: Flags): Promise<void> {
  const { output: path, ...options } = await withConfig(flags);
  const sampler = createSampler(options);
  const inputs = new Inputs(files);
  const output = new Output(path);
  const framer = new Framer();
  const frameAll = (requests: Uint8Array[]): Uint8Array[] => requests.flatMap((request) => framer.frame(request));
  const finish = (): Uint8Array[] => [...frameAll(sampler.end()), ...framer.end()];
  let requests = 0;
  try {
    for await (const request of inputs.requests({
      maxRequestBytes: options.maxRequestBytes,
      maxDepth: options.maxDepth,
    })) {
      let ready: Uint8Array[];
      try {
        framer.admit(request);
        ready = sampler.add(request.bytes);
      } catch (error) {
        throw failureAt(request, error);
      }
      requests++;
      inputs.progress.spans = sampler.received;
      await output.write(frameAll(ready));
    }
    await output.write(finish());
  } catch (error) {
    await output.abandon(requests > 0 ? finish() : []);
    throw error;
  }
  await output.finish();
  console.error([...describeSampling(sampler.stats, requests, sampler.backend), ...sampler.notes()].join("\n"));
}

export function addSampleCommand(program: Command): void {
  const command = program
    .command("sample")
    .summary("keep a share of the traces in OTLP files")
    .description(
      "Keeps a share of the traces in OTLP files, protobuf or JSON, and writes them in the format and framing that it read.",
    )
    .argument("[FILE...]", "files, perhaps compressed with gzip or zstd; none, or -, for standard input");
  addPolicyFlags(command)
    .option("--budget-traces <N>", "keep at most this many whole traces of all the input", toNumber)
    .option("--budget-spans <N>", "keep whole traces, with this many spans at most", toNumber)
    .option("--budget-bytes <N>", "the memory that a budget may take (default 64MiB)", toBytes)
    .option("-o, --output <FILE>", "write here, with gzip if the name ends in .gz");
  addInputFlags(command).action(sample);
}
