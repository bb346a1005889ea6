import { UdsaError } from "../../core/errors.ts";
import type { Direction } from "../../taggers/inspect.ts";
import { catalog } from "../catalog.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { ByteSource } from "../decode/byte_source.ts";
import { formatCaptureReport, isCapture, reportCapture } from "../decode/capture_report.ts";
import { formatStaticConfig, isStaticConfig, reportStaticConfig } from "../decode/static_config_report.ts";
import { print, printJson } from "../output.ts";

export const command: CommandSpec = {
  name: "decode",
  summary: "Show the tags in a capture, or the fields of an SJA1105 static configuration",
  description:
    'Reads pcap and pcapng, also in gzip. "rx" is from the switch and "tx" to it; a "?" marks a guess, where a tag reads ' +
    "both ways and the file does not record directions. With --json, each frame is one line. A static " +
    "configuration of an SJA1105 or SJA1110 may be in either word order, and with --json is one object.",
  arguments: [{ syntax: "<file>", help: "a capture or a static configuration, or - for standard input" }],
  options: [
    {
      syntax: "--tagger <name>",
      help: "the tag format, where the file's link type does not tell",
      choices: catalog().taggers.map(({ name }) => name),
    },
    { syntax: "--direction <dir>", help: "take every frame to go this way", choices: ["rx", "tx"] },
    JSON_OPTION,
  ],
  examples: [
    "udsa decode --json edsa.pcap",
    "tcpdump -i eth0 -U -w - | udsa decode --tagger edsa -",
    "udsa decode sja1105q.bin",
  ],
  run(invocation): void {
    using source = new ByteSource(invocation.args[0]);
    source.unwrap();
    if (isCapture(source)) decodeCapture(source, invocation);
    else decodeOther(source, invocation);
  },
};

function decodeCapture(source: ByteSource, invocation: Invocation): void {
  const name = invocation.value("tagger");
  const options = {
    tagger: name === undefined ? undefined : catalog().tagger(name),
    direction: invocation.value("direction") as Direction | undefined,
  };
  const json = invocation.flag("json");
  for (const report of reportCapture(source, options)) {
    if (json) printJson(report);
    else print(formatCaptureReport(report));
  }
}

/** Any other format is tried here. Nothing has been taken from the source yet. */
function decodeOther(source: ByteSource, invocation: Invocation): void {
  if (isStaticConfig(source)) {
    const report = reportStaticConfig(source);
    return invocation.flag("json") ? printJson(report) : print(formatStaticConfig(report));
  }
  const problem = source.ended
    ? "it is empty"
    : "it is neither a pcap nor a pcapng file, nor a static configuration of an SJA1105 or SJA1110";
  throw new UdsaError(`Cannot decode ${source.name}: ${problem}`);
}
