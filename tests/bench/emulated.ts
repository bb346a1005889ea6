/**
 * udsa against Linux's own DSA, in one emulated guest and on one model of the 88E6352.
 *
 * @module
 */
import { boardOf } from "../linux/boards.ts";
import { GuestUdsa } from "../linux/rig/daemon.ts";
import { GUEST_DEADLINE_MS } from "../linux/rig/guest.ts";
import { Rig } from "../linux/rig/rig.ts";
import { eventually } from "../support/eventually.ts";
import { ENGINES } from "./paths.ts";
import { markdownTable, median, progress, type Section } from "./section.ts";
import { Address, pings, SERVER, smallPackets, tcp } from "./traffic.ts";

const ROUNDS = 3;
const SECONDS = 2;
const PINGS = 100;
const PING_INTERVAL_SECONDS = 0.01;

/** Measures Linux's driver, then has udsa take the chip over with each engine. */
export async function measureEmulated(): Promise<Section> {
  await using rig = await Rig.start({ board: { toml: boardOf("88e6352") }, linuxDriver: true });
  await rig.far.sh(`ip address add ${Address.FAR}/24 dev far-lan0; ip link set far-lan0 mtu 1500`);
  await rig.far.spawn(SERVER).printed(/listening/);
  // udsa reaches the chip's bus through the interfaces that have a PHY on it.
  await rig.guest.sh('for card in /sys/class/net/mii*; do ip link set "${card##*/}" up; done');

  const rows = [await measure(rig, "Linux's DSA")];
  for (const engine of ENGINES) {
    await rig.guest.sh("rm -f /run/rig/daemon.out");
    const udsa = await GuestUdsa.install(rig, ["--take-over", "--engine", engine]);
    await udsa.start();
    rows.push(await measure(rig, `udsa, ${engine} engine`));
    await udsa.stop();
  }
  const heading = ["Emulated", "TCP out, Mbit/s", "TCP in, Mbit/s", "60 bytes out, kpps", "Ping, µs"];
  return { text: `${markdownTable([heading, ...rows])}\n\nMedians of ${ROUNDS} rounds.`, targets: [] };
}

async function measure({ guest, far }: Rig, name: string): Promise<(string | number)[]> {
  progress(`${name} under QEMU`);
  const sh = (script: string) => guest.sh(script);
  await far.sh("ip neighbour flush dev far-lan0");
  await sh(`ip address add ${Address.NEAR}/24 dev lan0; ip link set lan0 up`);
  await eventually(() => sh(`ping -c 1 -W 2 ${Address.FAR}`), GUEST_DEADLINE_MS);
  const columns: number[][] = [[], [], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    columns[0].push((await tcp(sh, SECONDS)).rate * 1000);
    columns[1].push((await tcp(sh, SECONDS, true)).rate * 1000);
    columns[2].push((await smallPackets(sh, SECONDS)).rate);
    columns[3].push(...await pings(sh, PINGS, PING_INTERVAL_SECONDS));
  }
  return [name, ...columns.map(median)];
}
