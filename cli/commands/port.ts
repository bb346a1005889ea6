import { BUFFER_POOLS, type BufferShare, type Reservation } from "../../core/driver/buffers.ts";
import type { StandardCounters } from "../../core/driver/ethtool_devlink.ts";
import type { ModuleReport } from "../../core/driver/module.ts";
import { UdsaError, UsageError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { PortReport } from "../../daemon/ethtool_devlink/operations.ts";
import type { SelfTestReport } from "../../daemon/ethtool_devlink/self_test.ts";
import type { Status } from "../../daemon/reports/reports.ts";
import { parseNumber, PORT_ARGUMENT, portsOf } from "../arguments.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { formatModule } from "../module_format.ts";
import { print, printJson, table } from "../output.ts";
import { setSettings, settingsOf } from "../port_settings.ts";
import { runtimeDir } from "../runtime_dir.ts";

async function show({ args, flag }: Invocation): Promise<void> {
  const reportOn = (port: string): Promise<PortReport> => askDaemon(runtimeDir(), { command: "port", port });
  if (args.length > 0) return (flag("json") ? printJson : printReport)(await reportOn(args[0]));
  const status = await askDaemon<Status>(runtimeDir(), { command: "status" });
  const ports = await Array.fromAsync(portsOf(status).flatMap(({ label }) => label ?? []), reportOn);
  if (flag("json")) printJson({ ports });
  else ports.forEach(printReport);
}

function printReport({ label, link, phy }: PortReport): void {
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
    throw new UsageError(`Cannot set up ${port}: give --speed, --advertise, --eee or --wake`);
  }
  await setSettings(port, settings);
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
  const pool = BUFFER_POOLS.find((pool) => pool === name);
  if (!pool) {
    throw new UsageError(`Cannot use ${JSON.stringify(name)} as a pool: it must be one of ${BUFFER_POOLS.join(", ")}`);
  }
  const size = parseNumber(sizeText, "a size");
  const priority = value("priority") === undefined ? undefined : Number(value("priority"));
  const { reservations: old = [] } = await settingsOf(port);
  const all: Reservation[] = old.filter((other) => other.pool !== pool || other.priority !== priority);
  if (size > 0) all.push({ pool, priority, size });
  await setSettings(port, { reservations: all.length > 0 ? all : null });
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
      arguments: [{ ...PORT_ARGUMENT, syntax: "[port]", help: "a label or an interface; by default all user ports" }],
      options: [JSON_OPTION],
      examples: ["udsa port show", "udsa port show lan0"],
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
        { syntax: "<pool>", help: BUFFER_POOLS.join(", "), words: BUFFER_POOLS },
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
