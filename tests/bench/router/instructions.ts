/**
 * udsa against Linux's own DSA, in instructions for each routed packet. With QEMU's `-icount`, the guest's clock advances
 * by one nanosecond for each instruction, so neither emulation nor this machine's load distorts the count.
 *
 * @module
 */
import { bundle } from "../../../packaging/bundle.ts";
import { boardOf } from "../../linux/boards.ts";
import { GuestUdsa } from "../../linux/rig/daemon.ts";
import { GUEST_DEADLINE_MS } from "../../linux/rig/guest.ts";
import { FOREIGN, Rig } from "../../linux/rig/rig.ts";
import { requirePackages } from "../../support/packages.ts";
import { Probe } from "../../support/probe.ts";
import { ENGINES } from "../paths.ts";
import { markdownTable, median, progress, type Section } from "../section.ts";
import { PART_NAMES, type Profile, profile } from "./profile.ts";
import { carry, LAN_HOST, LAN_PORT, routing, Sink, smallPacket, WAN_HOST, WAN_PORT } from "./work.ts";

const ROUNDS = 3;
/** A run outlasts the interval of the daemon's polls, so that each has its share of those. */
const PACKETS = 100_000;
/** After its start and after a change, the daemon compiles and collects for a while, as it would without traffic. */
const SETTLING_SECONDS = 15;
const PATIENCE_MS = 900_000;

/** Has an interface of the guest receive a frame `PACKETS` times. */
class GuestSource {
  constructor(readonly rig: Rig, readonly program: string) {}

  /** The instructions that it took, in each of some runs. */
  async count(name: string, frame: Uint8Array, runs: number): Promise<number[]> {
    return (await this.rig.guest.sh(this.#command(name, frame, runs), PATIENCE_MS)).trim().split("\n").map(Number);
  }

  profile(name: string, frame: Uint8Array): Promise<Profile> {
    return profile(this.rig.guest, this.#command(name, frame, 1));
  }

  /** In the idle class the source runs only when nothing else can, and so the clock counts no waiting. */
  #command(name: string, frame: Uint8Array, runs: number): string {
    return `chrt --idle 0 ${this.program} ${name} ${frame.toHex()} ${PACKETS} ${runs}`;
  }
}

/** Instructions for each packet, the source's included: without a flowtable and with one, and where the first go. */
async function measure(source: GuestSource): Promise<{ counts: number[]; parts: Profile }> {
  const { rig } = source;
  const sh = (script: string) => rig.guest.sh(script);
  using lan = new Probe(rig.far, "far-lan0");
  using wan = new Probe(rig.far, "far-lan1");
  using conduit = new Probe(rig.far, "c0");
  const packet = smallPacket(LAN_HOST, WAN_HOST, LAN_PORT);
  const counts = [];
  let parts: Profile | undefined;
  for (const flowtable of [false, true]) {
    await sh(routing({ flowtable }));
    await rig.awaitCarrier(["lan0", "lan1"]);
    await rig.guest.sh(`sleep ${SETTLING_SECONDS}`, PATIENCE_MS);
    const wire = await carry(packet, lan, conduit, GUEST_DEADLINE_MS);
    // Only a flow that has been answered enters a flowtable.
    await carry(packet, lan, wan, GUEST_DEADLINE_MS);
    await carry(smallPacket(WAN_HOST, WAN_PORT), wan, lan, GUEST_DEADLINE_MS);
    await using sink = await Sink.on(sh, "c0");
    // V8 compiles the packet engine during the first.
    const runs = 1 + ROUNDS;
    const samples = await source.count("c0", wire, runs);
    // The scheduler lets even the idle class run now and then, and so the packet engine may lose a few.
    counts.push(median(samples.slice(-ROUNDS)) / (await sink.count() / runs));
    parts ??= await source.profile("c0", wire);
  }
  await sh("nft flush ruleset");
  return { counts, parts: parts! };
}

/** Measures Linux's driver on a model of the 88E6352, and then has udsa take the chip over with each engine. */
export async function measureInstructions(): Promise<Section> {
  await requirePackages({ "linux-perf": "perf" });
  await using rig = await Rig.start({
    board: { toml: boardOf("88e6352") },
    linuxDriver: true,
    countInstructions: true,
  });
  const folder = `${rig.udsa.folder}/source`;
  await bundle(["tests/bench/router/live_source.ts"], folder);
  const program = `env DENO_DIR=/run/rig/deno ${Deno.execPath()} run -A --no-config ${folder}/live_source.js`;
  const source = new GuestSource(rig, program);
  // udsa reaches the chip's bus through the interfaces that have a PHY on it.
  await rig.guest.sh('for card in /sys/class/net/mii*; do ip link set "${card##*/}" up; done; ip link set lo up');
  await rig.guest.sh(`ip link set ${FOREIGN.name} up`);
  const stray = smallPacket(LAN_HOST, WAN_HOST);
  const alone = {
    count: median((await source.count(FOREIGN.name, stray, 1 + ROUNDS)).slice(1)) / PACKETS,
    parts: await source.profile(FOREIGN.name, stray),
  };

  progress("Linux's DSA under QEMU");
  const rows = new Map([["Linux's DSA", await measure(source)]]);
  for (const engine of ENGINES) {
    progress(`the ${engine} engine under QEMU`);
    await rig.guest.sh("rm -f /run/rig/daemon.out");
    const udsa = await GuestUdsa.install(rig, ["--take-over", "--engine", engine]);
    await udsa.start();
    rows.set(`udsa, ${engine} engine`, await measure(source));
    await udsa.stop();
  }
  const net = new Map([...rows].map(([name, { counts }]) => [name, counts.map((count) => count - alone.count)]));
  const [linux] = net.values();
  const totals = markdownTable([
    ["Instructions for a packet", "With NAT", "Against Linux", "With a flowtable", "Against Linux"],
    ...[...net].map(([name, counts]) => [name, ...counts.flatMap((count, column) => [count, count / linux[column]])]),
  ]);
  const share = (parts: Profile, part: string) =>
    String(Math.max(0, 10 * Math.round((parts.get(part)! - alone.parts.get(part)!) / PACKETS / 10)));
  const profiles = markdownTable([
    ["With NAT, by sampling", ...rows.keys()],
    ...PART_NAMES.map((part) => [part, ...[...rows.values()].map(({ parts }) => share(parts, part))]),
  ]);
  const measured = net.get("udsa, bpf engine")![0] / linux[0];
  return {
    text: `${totals}\n\nMedians of ${ROUNDS} rounds, less the source's own ${Math.round(alone.count)}.\n\n${profiles}`,
    targets: [{ what: "BPF engine: instructions against Linux's DSA", measured, bound: "at most", limit: 1.25 }],
  };
}
