import { askDaemon } from "../../daemon/control/client.ts";
import type { AddressReport } from "../../daemon/reports/reports.ts";
import { type CommandSpec, JSON_OPTION } from "../command.ts";
import { print, printJson, table } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";

/** `udsa fdb`. */
export const command: CommandSpec = {
  name: "fdb",
  summary: "Show the addresses that the chips hold, learned and static",
  options: [JSON_OPTION],
  examples: ["udsa fdb", "udsa fdb --json | jq '.[] | select(.static | not)'"],
  async run({ flag }): Promise<void> {
    const addresses = await askDaemon<AddressReport[]>(runtimeDir(), { command: "fdb" });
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
