/**
 * The machine that has the user ports, as the suite sees it: a shell, and what its kernel and tools can do.
 *
 * @module
 */
import { taggerOf } from "../../board/check_tagger.ts";
import { formatMac } from "../../core/mac.ts";
import { cpuPorts, userPorts } from "../../core/types/routing.ts";
import type { Board } from "../../core/types/topology.ts";
import { builtins } from "../../daemon/builtins.ts";
import { setFeatures } from "../../ffi/net/ethtool.ts";
import { setLink } from "../../ffi/netlink/link.ts";
import { eventually } from "../support/eventually.ts";
import { outputOf } from "../support/process.ts";
import type { Setup } from "./backend.ts";
import { answerMarkers, PATIENCE_MS } from "./wires.ts";

/** Every interface that the suite creates is named so, and `reset` deletes every one that is. */
const PREFIX = "hil-";
const PROBE = `${PREFIX}probe`;

/** What a host may lack, and a command that succeeds if it has it. */
const FEATURES = {
  "bridge VLAN filtering": `ip link add ${PROBE} type bridge vlan_filtering 1`,
  "802.1Q interfaces": `ip link add ${PROBE}0 type bridge && ip link add ${PROBE}1 link ${PROBE}0 type vlan id 1`,
  "bonding": `ip link add ${PROBE}2 type bond`,
  "macvlan": `ip link add ${PROBE}3 type bridge && ip link add ${PROBE}4 link ${PROBE}3 type macvlan`,
  "iperf3": "command -v iperf3",
  "ethtool": "command -v ethtool",
  "unshare and nsenter": "command -v unshare && command -v nsenter",
  "perl": "command -v perl",
  "ping": "command -v ping",
  "nftables for bridges": "nft 'add table bridge hil; delete table bridge hil'",
  "bridge netfilter": "test -d /proc/sys/net/bridge",
  "legacy iptables": "iptables-legacy -S",
} as const;

/** Something that a test needs of the host. */
export type Feature = keyof typeof FEATURES;

/** Runs each stretch of `ip` or `bridge` commands in one process: starting one is slow in an emulator. */
function batched(script: string): string {
  const stretches: { tool?: string; lines: string[] }[] = [];
  for (const line of script.split("\n").map((text) => text.trim()).filter((text) => text !== "")) {
    const [, tool, rest = line] = /^(ip|bridge) (.*)/.exec(line) ?? [];
    if (stretches.length === 0 || stretches.at(-1)!.tool !== tool) stretches.push({ tool, lines: [] });
    stretches.at(-1)!.lines.push(rest);
  }
  return stretches.flatMap(({ tool, lines }) => tool ? [`${tool} -batch - <<'END'`, ...lines, "END"] : lines).join(
    "\n",
  );
}

/** A running board. */
export class Host {
  /** The far end of each cable, by the host's name for the interface, the foreign one included. */
  readonly cables: ReadonlyMap<string, string>;
  readonly conduits: readonly string[];
  readonly #addresses = new Map<string, string>();
  readonly #features = new Map<Feature, boolean>();
  #stations = 0;

  constructor(readonly setup: Setup, readonly board: Board) {
    const { cables, foreign } = setup;
    this.cables = foreign ? new Map([...cables, [foreign.name, foreign.cable]]) : cables;
    this.conduits = board.trees.flatMap(cpuPorts).map(({ conduit }) => conduit);
    // Names go into scripts and batch files, which have no quoting in common.
    const odd = [...this.cables, ...this.conduits].flat().find((name) => !/^[\w.-]+$/.test(name));
    if (odd !== undefined) throw new Error(`Cannot test ${JSON.stringify(odd)}: use letters, digits, "_", "." and "-"`);
    for (const cable of this.cables.values()) {
      setLink(setup.far.netlink, cable, { promiscuous: true });
      // Merged frames would not be those on the wire.
      setup.far.enter(() => setFeatures(cable, { "rx-gro": false, "rx-lro": false }));
    }
  }

  /** The tagger that the first tree starts with. */
  get tagger(): string {
    return taggerOf(this.board.trees[0], builtins)!;
  }

  /** The cabled user ports of a tree, taking its switches in turn. */
  portsOf(tree: number): string[] {
    const cabled = userPorts(this.board.trees[tree]).filter(({ label }) => this.cables.has(label));
    const rank = (port: typeof cabled[number]): number =>
      cabled.filter((other) => other.switch === port.switch).indexOf(port);
    return cabled.toSorted((one, other) => rank(one) - rank(other)).map(({ label }) => label);
  }

  /** An address that no test has used on this board. */
  newStation(): string {
    this.#stations++;
    return formatMac(Uint8Array.of(2, 0x5a, 0, this.#stations >> 16, this.#stations >> 8, this.#stations));
  }

  /** Runs a script, every command of which must succeed, and returns its output. */
  async sh(script: string): Promise<string> {
    return outputOf(await this.setup.shell(`set -e\n${script}`), script);
  }

  /** Runs commands, one a line, and waits until udsa has passed their effect on to the chips. */
  async configure(script: string): Promise<void> {
    await this.sh(batched(script));
    await this.setup.daemon?.status();
  }

  /** An attribute of some interfaces, such as "mtu" or "statistics/rx_packets". */
  async read(names: readonly string[], attribute: string): Promise<string[]> {
    const script = names.map((name) => `read -r value < /sys/class/net/${name}/${attribute}; echo "$value"`);
    return (await this.sh(script.join("\n"))).trimEnd().split("\n");
  }

  async has(feature: Feature): Promise<boolean> {
    if (!this.#features.has(feature)) {
      this.#features.set(feature, (await this.setup.shell(FEATURES[feature])).code === 0);
      await this.#deleteOurs();
    }
    return this.#features.get(feature)!;
  }

  /** Brings every cabled port to one state: standalone, up, with a link, its first address and an MTU of 1500. */
  async reset(): Promise<void> {
    const { far, foreign, daemon } = this.setup;
    const names = [...this.cables.keys()];
    for (const cable of this.cables.values()) setLink(far.netlink, cable, { up: true, mtu: 1500 });
    await far.sh(batched([...this.cables.values()].map((cable) => `ip address flush dev ${cable}`).join("\n")));
    await this.#deleteOurs();

    const addresses = await this.read(names, "address");
    const commands = this.conduits.map((conduit) => `ip link set dev ${conduit} up`);
    // A network card would filter the markers out. udsa makes its conduits promiscuous; Linux may not.
    for (const card of [...foreign ? [foreign.name] : [], ...daemon ? [] : this.conduits]) {
      commands.push(`ip link set dev ${card} allmulticast on`);
    }
    names.forEach((name, index) => {
      const first = this.#addresses.get(name) ?? addresses[index];
      this.#addresses.set(name, first);
      if (addresses[index] !== first) commands.push(`ip link set dev ${name} address ${first}`);
      commands.push(
        `ip link set dev ${name} nomaster mtu 1500 up`,
        `ip address flush dev ${name}`,
        answerMarkers(name),
      );
    });
    await this.configure(commands.join("\n"));
    await this.awaitState(names, "up");
  }

  /** Waits for the operational state, which a bridge goes by and which lags the carrier by up to a second. */
  async awaitState(names: readonly string[], wanted: "up" | "down"): Promise<void> {
    await eventually(async () => {
      const states = await this.read(names, "operstate");
      const late = names.filter((_, index) => ["up", "unknown"].includes(states[index]) !== (wanted === "up"));
      if (late.length === 0) return;
      // Asking for an interface has recent kernels catch up at once.
      await this.sh(batched(late.map((name) => `ip link show dev ${name}`).join("\n")));
      throw new Error(`The link of ${late.join(", ")} is not ${wanted}`);
    }, PATIENCE_MS);
    await this.setup.daemon?.status();
  }

  /** Takes away the interfaces and IP addresses that the suite gave the host. */
  async tidy(): Promise<void> {
    await this.#deleteOurs();
    await this.sh(batched([...this.cables.keys()].map((name) => `ip address flush dev ${name}`).join("\n")));
  }

  async #deleteOurs(): Promise<void> {
    // Deleting one may take others with it.
    await this.sh(`for path in /sys/class/net/${PREFIX}*; do
      if [ -e "$path" ]; then ip link delete "\${path##*/}"; fi
    done`);
  }
}
