/**
 * The readings of Linux's driver, from ethtool, devlink, linuxptp and ptp_stamps.c.
 *
 * @module
 */

import { fileURLToPath } from "node:url";
import { quote } from "../../support/process.ts";
import { mustRun } from "../rig/host.ts";
import type { Rig } from "../rig/rig.ts";
import type { Tools, Use } from "./tools.ts";

/** The switch, as an argument of `devlink`. */
export const DEVLINK = "$(cat /run/rig/devlink)";

const STAMPS = "/run/rig/stamps";
/** Linux gives the last bin of a histogram an end beyond any frame. */
const LONGEST_BOUNDED_BIN = 1526;
const PRIORITIES = 8;
const POOLS = ["ingress-bytes", "egress-bytes", "ingress-frames", "egress-frames"];

/** The link modes under a heading of ethtool's. */
function modesAfter(heading: string, text: string): string[] {
  const list = new RegExp(`^\\s*${heading} link modes:([^:]*)`, "m").exec(text)?.[1] ?? "";
  return [...list.matchAll(/(\d+)baseT\/(\w+)/g)].map(([, speed, duplex]) => speed + duplex.toLowerCase());
}

/** A group of counters, with a histogram's bins under the names that ethtool prints. */
function namedCounters(group: string, counters: object): [string, number][] {
  return Object.entries(counters).flatMap(([name, value]): [string, number][] => {
    if (!Array.isArray(value)) return [[`${group}/${name}`, value]];
    return value.map(({ low, high, val }) => {
      const range = low === high ? low : `${low}to${high > LONGEST_BOUNDED_BIN ? "Max" : high}`;
      return [`${group}/${name.slice(0, 2)}-etherStatsPkts${range}Octets`, val];
    });
  });
}

/** Starts listening for timestamps on lan0, and returns the readings. */
export async function linuxTools({ guest, udsa: { folder } }: Rig): Promise<Tools> {
  const stamper = `${folder}/ptp_stamps`;
  await mustRun("gcc", "-Wall", "-Werror", "-o", stamper, fileURLToPath(new URL("ptp_stamps.c", import.meta.url)));
  await guest.sh(`${quote(stamper)} lan0 > ${STAMPS} &\ndevlink dev > /run/rig/devlink`);

  /** The output of a command, unless the driver has no such operation. */
  const ifSupported = async (command: string): Promise<string | undefined> => {
    const { code, stdout, stderr } = await guest.shell(command);
    if (code === 0) return stdout;
    if (/not supported/.test(stderr)) return undefined;
    throw new Error(`${command} failed: ${stderr}`);
  };
  /** The entries that devlink lists for the switch. */
  const devlink = async <Entry>(command: string): Promise<Entry[]> => {
    const [byDevice = {}] = Object.values<object>(JSON.parse(await ifSupported(`devlink -j ${command}`) || "{}"));
    return Object.values(byDevice).flat();
  };
  /** For each port, its own use of a pool and then that of each priority. Pool 0 is for ingress. */
  const occupancy = async (of: string, sb: number, pool: number): Promise<number[]> => {
    const text = await guest.sh(`devlink sb occupancy show ${of} sb ${sb}`);
    return text.match(new RegExp(`(?<=( ${pool}|\\(${pool}\\)): +)\\d+(?=/)`, "g"))!.map(Number);
  };
  let hasClock: boolean | undefined;

  return {
    async time() {
      hasClock ??= /^PTP Hardware Clock: \d/m.test(await guest.sh("ethtool -T lan0"));
      if (!hasClock) return undefined;
      const [, seconds, fraction] = /clock time is (\d+)\.(\d{9})/.exec(await guest.sh("phc_ctl -q lan0 get"))!;
      return BigInt(seconds + fraction);
    },
    send: async (frame) => BigInt((await guest.sh(`${quote(stamper)} lan0 ${frame.toHex()}`)).split(" ")[0]),
    async received(header) {
      const line = (await guest.sh(`cat ${STAMPS}`)).split("\n").find((each) => each.includes(header));
      return line === undefined ? undefined : BigInt(line.split(" ")[0]);
    },
    async link(port) {
      const text = await guest.sh(`ethtool ${port}`);
      const [, speed, duplex] = /Speed: (\d+)Mb\/s\s+Duplex: (\w+)/.exec(text) ?? [];
      return {
        mode: text.includes("Link detected: yes") ? speed + duplex.toLowerCase() : "down",
        negotiates: text.includes("Auto-negotiation: on"),
        supported: modesAfter("Supported", text),
        advertised: modesAfter("Advertised", text),
        partner: modesAfter("Link partner advertised", text),
      };
    },
    async eee(port) {
      const text = await ifSupported(`ethtool --show-eee ${port}`);
      if (text === undefined) return undefined;
      return { offered: modesAfter("Advertised EEE", text).length > 0, agreed: text.includes("enabled - active") };
    },
    async wakeArmed(port) {
      const text = await guest.sh(`ethtool ${port}`);
      return /Supports Wake-on: \w*g/.test(text) ? /\tWake-on: \w*g/.test(text) : undefined;
    },
    async counters(port) {
      const [{ ifname: _, ...groups }] = JSON.parse(await guest.sh(`ethtool --json -S ${port} --all-groups`));
      const [{ statistics = {} }] = JSON.parse(await guest.sh(`ethtool --json --include-statistics -a ${port}`));
      return Object.fromEntries(
        Object.entries<object>({ ...groups, pause: statistics }).flatMap(([group, all]) => namedCounters(group, all)),
      );
    },
    async lineErrors(port) {
      const text = await guest.sh(`ethtool --phy-statistics ${port}`);
      const count = (name: string): number => Number(new RegExp(`phy_${name}_errors\\w*: (\\d+)`).exec(text)![1]);
      return { receive: count("receive"), idle: count("idle") };
    },
    async eeprom(offset, length) {
      const text = await ifSupported(`ethtool -e lan0 offset ${offset} length ${length}`);
      return text?.match(/(?<=\s)[\da-f]{2}(?=\s)/g)?.join("");
    },
    async addresses() {
      const resources = await devlink<{ name: string; size: number; occ: number }>(`resource show ${DEVLINK}`);
      const table = resources.find(({ name }) => name === "ATU");
      return table && { used: table.occ, size: table.size };
    },
    async addressHash() {
      const parameters = await devlink<{ name: string; values: { value: number }[] }>("dev param show");
      return parameters.find(({ name }) => name === "ATU_hash")?.values[0].value;
    },
    async pools() {
      const found: Record<string, Use> = {};
      for (const { sb, pool, size } of await devlink<{ sb: number; pool: number; size: number }>("sb pool show")) {
        // Every frame counts against its priority's reservation, whatever else it draws on.
        const counts = (await occupancy(DEVLINK, sb, pool)).filter((_, at) => at % (1 + PRIORITIES) > 0);
        found[POOLS[2 * sb + pool]] = { used: counts.reduce((sum, count) => sum + count, 0), size };
      }
      return found;
    },
    async egressShares(port) {
      const text = await guest.sh(`devlink sb port pool show ${port} sb 0 pool 1
        for tc in $(seq 0 ${PRIORITIES - 1}); do devlink sb tc bind show ${port} sb 0 tc $tc type egress; done`);
      const sizes = text.match(/(?<=threshold )\d+/g)!.map(Number);
      return (await occupancy(port, 0, 1)).map((used, at) => ({ used, size: sizes[at] }));
    },
  };
}
