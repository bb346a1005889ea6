import { askDaemon } from "../../daemon/control/client.ts";
import type { AddressReport, Status } from "../../daemon/reports/reports.ts";
import { namedPorts, PORTS_ARGUMENT, reportedName } from "../arguments.ts";
import { type CommandSpec, JSON_OPTION } from "../command.ts";
import { print, printJson, table } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";

async function addressesOn(words: readonly string[]): Promise<AddressReport[]> {
  const names = words.length === 0
    ? undefined
    : namedPorts(await askDaemon<Status>(runtimeDir(), { command: "status" }), words).map(reportedName);
  const all = await askDaemon<AddressReport[]>(runtimeDir(), { command: "fdb" });
  return names ? all.filter(({ ports }) => ports.some((port) => names.includes(port))) : all;
}

/** `udsa fdb`. */
export const command: CommandSpec = {
  name: "fdb",
  summary: "Show the addresses that the chips hold, learned and static",
  arguments: [PORTS_ARGUMENT],
  options: [JSON_OPTION],
  examples: ["udsa fdb", "udsa fdb lan0", "udsa fdb --json | jq '.[] | select(.static | not)'"],
  async run({ args, flag }): Promise<void> {
    const addresses = await addressesOn(args);
    if (flag("json")) return printJson(addresses);
    const rows = addresses.map((address) => [
      `${address.tree}.${address.switch}`,
      address.mac,
      address.bridge ?? "-",
      String(address.vid || "-"),
      address.static ? "static" : "learned",
      address.ports.join(", "),
    ]);
    print(table([["SWITCH", "ADDRESS", "BRIDGE", "VLAN", "KIND", "PORTS"], ...rows]));
  },
};
