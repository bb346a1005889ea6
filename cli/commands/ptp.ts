import { UsageError } from "../../core/errors.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { Timestamp } from "../../daemon/ptp/timestamps.ts";
import { CHOICE_OPTIONS, chosenChip, parseHex, PORT_ARGUMENT } from "../arguments.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { print, printJson } from "../output.ts";
import { setSettings } from "../port_settings.ts";
import { runtimeDir } from "../runtime_dir.ts";

const CLOCK_OPTIONS = [...CHOICE_OPTIONS, JSON_OPTION];
const DECIMALS = 9;
const MAX_FRAME_BYTES = 16_384;

/** Nanoseconds as seconds with nine decimals. */
export function formatSeconds(ns: string): string {
  const digits = ns.padStart(DECIMALS + 1, "0");
  return `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`;
}

function parseSeconds(text: string): string {
  const [, sign, whole, fraction = ""] = text.match(/^([+-]?)(\d{1,10})(?:\.(\d{1,9}))?$/) ?? [];
  if (whole !== undefined) return String(BigInt(sign + whole + fraction.padEnd(DECIMALS, "0")));
  throw new UsageError(`Cannot use ${JSON.stringify(text)} as seconds: write up to ten digits and nine decimals`);
}

function parsePpb(text: string): number {
  if (/^[+-]?\d{1,10}$/.test(text)) return Number(text);
  throw new UsageError(`Cannot use ${JSON.stringify(text)} as parts per billion: write a whole number, such as -250`);
}

async function onClock(invocation: Invocation, command: string, args: Record<string, unknown> = {}): Promise<void> {
  const request = { command, ...args, ...chosenChip(invocation) };
  const { ns, ppb } = await askDaemon<{ ns: string; ppb: number }>(runtimeDir(), request);
  if (invocation.flag("json")) printJson({ ns });
  else print(`${formatSeconds(ns)}${ppb === 0 ? "" : `, tuned by ${ppb} ppb`}`);
}

async function setTimestamps({ args: [port, state] }: Invocation): Promise<void> {
  if (state !== "on" && state !== "off") throw new UsageError(`Cannot use ${JSON.stringify(state)}: write on or off`);
  await setSettings(port, { timestamps: state === "on" || null });
}

async function send({ args: [port, frame], flag }: Invocation): Promise<void> {
  const timestamp = await askDaemon<Timestamp>(runtimeDir(), {
    command: "ptp-send",
    port,
    frame: parseHex(frame, MAX_FRAME_BYTES),
  });
  if (flag("json")) printJson(timestamp);
  else print(formatSeconds(timestamp.ns));
}

/** `udsa ptp`. */
export const command: CommandSpec = {
  name: "ptp",
  summary: "Read, set and tune a switch's clock, and take timestamps",
  description: "The commands on the clock print its time afterwards. They mean the first switch that has a clock.",
  examples: ["udsa ptp time", "udsa ptp set now", "udsa ptp timestamps lan0 on"],
  subcommands: [
    {
      name: "time",
      summary: "Read the clock",
      options: CLOCK_OPTIONS,
      examples: ["udsa ptp time --json"],
      run: (invocation) => onClock(invocation, "ptp-time"),
    },
    {
      name: "set",
      summary: "Set the clock",
      arguments: [{ syntax: "<seconds>", help: 'with up to nine decimals, or "now" for the system\'s time' }],
      options: CLOCK_OPTIONS,
      examples: ["udsa ptp set now", "udsa ptp set 1700000000.5"],
      run(invocation): Promise<void> {
        const [time] = invocation.args;
        return onClock(invocation, "ptp-set", time === "now" ? {} : { ns: parseSeconds(time) });
      },
    },
    {
      name: "step",
      summary: "Move the clock forwards or backwards",
      arguments: [{ syntax: "<seconds>", help: "with up to nine decimals" }],
      options: CLOCK_OPTIONS,
      examples: ["udsa ptp step 37", "udsa ptp step -0.000001"],
      run: (invocation) => onClock(invocation, "ptp-step", { ns: parseSeconds(invocation.args[0]) }),
    },
    {
      name: "tune",
      summary: "Set how much faster than its oscillator the clock runs",
      arguments: [{ syntax: "<ppb>", help: "parts per billion; negative is slower" }],
      options: CLOCK_OPTIONS,
      examples: ["udsa ptp tune -250"],
      run: (invocation) => onClock(invocation, "ptp-tune", { ppb: parsePpb(invocation.args[0]) }),
    },
    {
      name: "timestamps",
      summary: 'Have a port take the time of event messages, which "udsa capture" then shows',
      description: "An Ocelot then sends the port's PTP messages to the host alone, and no longer bridges them.",
      arguments: [PORT_ARGUMENT, { syntax: "<state>", help: "on or off", words: ["on", "off"] }],
      examples: ["udsa ptp timestamps lan0 on"],
      run: setTimestamps,
    },
    {
      name: "send",
      summary: "Send an event message, and print when it left",
      description: "The port must have timestamps on.",
      arguments: [
        PORT_ARGUMENT,
        { syntax: "<frame>", help: "the whole Ethernet frame, in hexadecimal" },
      ],
      options: [JSON_OPTION],
      examples: ['udsa ptp send lan0 "$(xxd -p sync.bin)"'],
      run: send,
    },
  ],
};
