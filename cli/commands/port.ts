import { BUFFER_POOLS, type BufferShare, type Reservation } from "../../core/driver/buffers.ts";
import type { StandardCounters } from "../../core/driver/ethtool_devlink.ts";
import type { ModuleReport } from "../../core/driver/module.ts";
import { readChoice } from "../../core/driver/setting_values.ts";
import type { PortSettings } from "../../core/driver/settings.ts";
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { PortReport } from "../../daemon/ethtool_devlink/operations.ts";
import type { SelfTestReport } from "../../daemon/ethtool_devlink/self_test.ts";
import { parseNumber } from "../chip_access.ts";
import { PORT_ARGUMENT } from "../chip_choice.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { formatModule } from "../module_format.ts";
import { print, printJson, table } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";

async function show({ args: [port], flag }: Invocation): Promise<void> {
  const report = await askDaemon<PortReport>(runtimeDir(), { command: "port", port });
  if (flag("json")) return printJson(report);
  const { label, link, phy } = report;
  print(`${label}: ${link.up ? `${link.speed} Mbit/s, ${link.fullDuplex ? "full" : "half"} duplex` : "no link"}`);
  if (!phy) return print("  no PHY");
  const { eee, wake, id, driver = "generic" } = phy;
  print(table([
    ...id === undefined ? [] : [["PHY", `${driver} (${hex(id, 32)})`]],
    ["negotiation", phy.negotiates ? "on" : "off"],
    ["supported", phy.supported.join(" ")],
    ["advertised", phy.advertised.join(" ") || "-"],
    ["partner", phy.partner.join(" ") || "-"],
    ["EEE", !eee ? "not supported" : eee.agreed ? "agreed" : eee.offered ? "offered" : "off"],
    ["Wake-on-LAN", !wake ? "not supported" : wake.armed ? "armed" : "off"],
  ], "  "));
}

async function set({ args: [port], value }: Invocation): Promise<void> {
  const given = (option: string, none: string, read = (text: string): unknown => text): unknown => {
    const text = value(option)?.toLowerCase();
    return text === undefined ? undefined : text === none ? null : read(text);
  };
  const settings = {
    speed: given("speed", "auto"),
    advertise: given("advertise", "all", (text) => text.split(",")),
    eee: given("eee", "default", (text) => text === "on"),
    wake: given("wake", "off"),
  };
  if (Object.values(settings).every((setting) => setting === undefined)) {
    throw new UdsaError(`Cannot set up ${port}: give --speed, --advertise, --eee or --wake`);
  }
  await askDaemon(runtimeDir(), { command: "change-settings", port, settings });
}

async function module({ args: [port], flag }: Invocation): Promise<void> {
  const report = await askDaemon<ModuleReport>(runtimeDir(), { command: "port-module", port });
  if (flag("json")) printJson(report);
  else print(formatModule(port, report));
}

async function counters({ args: [port], flag }: Invocation): Promise<void> {
  const groups = await askDaemon<StandardCounters>(runtimeDir(), { command: "port-counters", port });
  if (flag("json")) return printJson(groups);
  const rows = Object.entries(groups).flatMap(([group, all]) => Object.entries(all).map((row) => [group, ...row]));
  print(rows.length > 0 ? table(rows) : `${port} has no counters in its chip`);
}

async function buffers({ args: [port], flag }: Invocation): Promise<void> {
  const shares = await askDaemon<BufferShare[]>(runtimeDir(), { command: "port-buffers", port });
  if (flag("json")) return printJson(shares);
  const rows = shares.filter(({ priority, reserved, used, peak }) =>
    priority === undefined || reserved + used + peak > 0
  )
    .map(({ pool, priority, reserved, used, peak }) => [pool, String(priority ?? "any"), reserved, used, peak]);
  print(table([["pool", "priority", "reserved", "used", "peak"], ...rows]));
}

async function reserve({ args: [port, name, sizeText], value }: Invocation): Promise<void> {
  const pool = readChoice(name, `Cannot use ${JSON.stringify(name)} as a pool: it`, BUFFER_POOLS);
  const size = parseNumber(sizeText, "a size");
  const priority = value("priority") === undefined ? undefined : Number(value("priority"));
  const byLabel = await askDaemon<Record<string, PortSettings>>(runtimeDir(), { command: "settings", port });
  const [{ reservations: old = [] }] = Object.values(byLabel);
  const all: Reservation[] = old.filter((other) => other.pool !== pool || other.priority !== priority);
  if (size > 0) all.push({ pool, priority, size });
  const reservations = all.length > 0 ? all : null;
  await askDaemon(runtimeDir(), { command: "change-settings", port, settings: { reservations } });
}

async function test({ args: [port], flag }: Invocation): Promise<void> {
  const report = await askDaemon<SelfTestReport>(runtimeDir(), { command: "test-port", port });
  if (flag("json")) printJson(report);
  else print(table(report.frames.map(({ length, returned }) => [length, "bytes", returned ? "returned" : "lost"])));
  if (!report.passed) throw new UdsaError(`${port} failed its loopback test`);
}

/** `udsa port`. */
export const command: CommandSpec = {
  name: "port",
  summary: "Show, set up and test a port's PHY, module and buffers, as ethtool and devlink would",
  examples: ["udsa port show lan0", "udsa port set lan0 --speed 100full", "udsa port test lan0"],
  subcommands: [
    {
      name: "show",
      summary: "Show the link, what each end offers, EEE and Wake-on-LAN",
      arguments: [PORT_ARGUMENT],
      options: [JSON_OPTION],
      examples: ["udsa port show lan0"],
      run: show,
    },
    {
      name: "set",
      summary: "Force the speed, limit the advertisement, or set EEE or Wake-on-LAN",
      description: "What is not named stays as it is. Settings last until the daemon stops cleanly.",
      arguments: [PORT_ARGUMENT],
      options: [
        { syntax: "--speed <mode>", help: "10half, 10full, 100half or 100full without negotiation, or auto" },
        { syntax: "--advertise <modes>", help: "the modes to offer, such as 100full,1000full, or all" },
        { syntax: "--eee <state>", help: "offer Energy-Efficient Ethernet", choices: ["on", "off", "default"] },
        { syntax: "--wake <address>", help: "the address whose magic packet wakes the host, or off" },
      ],
      examples: ["udsa port set lan0 --advertise 10full,100full --eee off", "udsa port set lan0 --speed auto"],
      run: set,
    },
    {
      name: "module",
      summary: "Show the module in the port's SFP cage, its signals and what it measures",
      arguments: [PORT_ARGUMENT],
      options: [JSON_OPTION],
      examples: ["udsa port module sfp", "udsa port module sfp --json | jq .measurements.rxPowerMw"],
      run: module,
    },
    {
      name: "counters",
      summary: "Show the standard MAC and RMON counters, and the PHY's errors",
      arguments: [PORT_ARGUMENT],
      options: [JSON_OPTION],
      examples: ["udsa port counters lan0 --json | jq .rmon"],
      run: counters,
    },
    {
      name: "buffers",
      summary: "Show what the port has reserved and holds of the chip's buffer pools",
      description:
        "The peak is the most that was used since the last time. Idle priorities are shown only with --json.",
      arguments: [PORT_ARGUMENT],
      options: [JSON_OPTION],
      examples: ["udsa port buffers lan0"],
      run: buffers,
    },
    {
      name: "reserve",
      summary: "Set a part of a buffer pool aside for the port",
      arguments: [
        PORT_ARGUMENT,
        { syntax: "<pool>", help: BUFFER_POOLS.join(", ") },
        { syntax: "<size>", help: "in bytes or frames; 0 gives it back" },
      ],
      options: [{
        syntax: "--priority <priority>",
        help: "only for frames of this priority",
        choices: [..."01234567"],
      }],
      examples: ["udsa port reserve lan0 egress-bytes 6000", "udsa port reserve lan0 egress-frames 8 --priority 7"],
      run: reserve,
    },
    {
      name: "test",
      summary: "Send frames through the PHY in loopback",
      description: "The port must be up and standalone. Its cable is cut off for up to four seconds.",
      arguments: [PORT_ARGUMENT],
      options: [JSON_OPTION],
      examples: ["udsa port test lan0"],
      run: test,
    },
  ],
};
