/**
 * Just enough of a host to run an SJA1105 model. It borrows the model's own layouts, which Linux's driver and NXP's
 * sample configurations vouch for; these tests are about behaviour.
 *
 * @module
 */
import type { Port, Switch } from "../../../../core/types/topology.ts";
import { SimBoard } from "../../../../sim/board/board.ts";
import { crc32, type Entry, pack, unpack } from "../../../../sim/sja1105/bits.ts";
import { type Chip, CHIPS } from "../../../../sim/sja1105/chips.ts";
import { BLOCK_IDS, emptyTables, fieldsAt, type TableName, type Tables } from "../../../../sim/sja1105/tables.ts";
import { encodeFrame, EtherType } from "../../../support/frames.ts";

export const CONFIGURED = 0x80000000;
export const CPU = 2;
export const USERS = [0, 3, 4];
const GIGABIT = { speed: 1000, fullDuplex: true, pause: false };

export const mac = (text: string) => parseInt(text.replaceAll(":", ""), 16);
export const bits = (...ports: number[]) => ports.reduce((mask, port) => mask | 1 << port, 0);
export const chipNamed = (name: string) => CHIPS.find((chip) => chip.name === name)!;

export function frame(to: string, from: string, vid?: number, length = 60) {
  return encodeFrame({ to, from, vid, type: EtherType.experimental, payload: Uint8Array.of(1, 2, 3) }, length);
}

function each(name: string, count: number, value: (index: number) => number): Entry {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`${name}[${index}]`, value(index)]));
}

/** One VLAN across all ports, tagged at the CPU port, and link-local frames trapped there. */
export function workingTables({ generation }: Chip): Tables {
  const { ports, number } = generation;
  const all = (1 << ports) - 1;
  const perPort = (make: (port: number) => Entry) => Array.from({ length: ports }, (_, port) => make(port));
  const others = (port: number) => all & ~bits(port);
  return {
    ...emptyTables(),
    l2_policing: Array.from({ length: ports * 8 }, () => ({ sharindx: 0, smax: 65535, rate: 64000, maxlen: 1522 })),
    vlan_lookup: [{ vlanid: 1, vmemb_port: all, vlan_bc: all, tag_port: bits(CPU), type_entry: 3 }],
    l2_forwarding: [
      ...perPort((port) => ({ bc_domain: others(port), reach_port: others(port), fl_domain: others(port) })),
      ...Array.from({ length: 8 }, () => ({})),
    ],
    mac_config: perPort(() => ({ ...each("enabled", 8, () => 1), vlanid: 1, ingress: 1, egress: 1, dyn_learn: 1 })),
    l2_lookup_params: [{ maxage: 100, dyn_tbsz: 4, poly: 0x97, no_mgmt_learn: 1, ...each("maxaddrp", ports, () => 8) }],
    l2_forwarding_params: [{ "part_spc[0]": 900 }],
    avb_params: [{ destmeta: mac("01:80:c2:00:00:0e"), srcmeta: mac("22:22:22:22:22:22") }],
    general_params: [{
      ...{ mac_fltres0: mac("01:80:c2:00:00:00"), mac_flt0: mac("ff:ff:ff:00:00:00"), incl_srcpt0: 1, send_meta0: 1 },
      ...{ mac_flt1: mac("ff:ff:ff:ff:ff:ff"), host_port: CPU, mirr_port: ports, casc_port: number === 3 ? 0 : ports },
      ...{ switchid: 1, tpid: 0x8100, tpid2: 0x88a8, header_type: 0xdadc, mirr_ptacu: 1 },
    }],
    xmii_params: [each("xmii_mode", ports, () => 2)],
  };
}

/** The words of a configuration, without its final CRC. */
export function unsealed(chip: Chip, tables: Tables): number[] {
  const words = [chip.deviceId];
  for (const [name, entries] of Object.entries(tables) as [TableName, Entry[]][]) {
    if (entries.length === 0) continue;
    const format = chip.generation.formats[name]!;
    const data = entries.flatMap((entry, index) => pack(fieldsAt(format, index), entry, format.words));
    const header = [BLOCK_IDS[name] << 24, data.length];
    words.push(...header, crc32(header), ...data, crc32(data));
  }
  return [...words, 0, 0];
}

export const sealed = (words: number[]) => [...words, crc32(words)];

/** A switch whose ports are all RGMII with fixed links: `p0`, `p3`, `p4` and the conduit `cpu`, unless `ports` says. */
export function switchOf(name: string, index = 0, ports?: Port[]): Switch {
  ports ??= [
    { role: "cpu", index: CPU, conduit: "cpu" },
    ...USERS.map((port) => ({ role: "user", index: port, label: `p${port}` } as const)),
  ];
  const wired = ports.map((port) => port.phyMode ? port : { ...port, phyMode: "rgmii", fixedLink: GIGABIT });
  return { tree: 0, index, chip: name, portCount: chipNamed(name).generation.ports, ports: wired };
}

export class Host {
  readonly chip: Chip;

  constructor(readonly sim: SimBoard, readonly sw: Switch, readonly time = { now: 0 }) {
    this.chip = chipNamed(sw.chip);
  }

  static on(name: string, ports?: Port[]) {
    const time = { now: 0 };
    const sw = switchOf(name, 0, ports);
    return new Host(new SimBoard({ trees: [{ index: 0, switches: [sw] }] }, { now: () => time.now }), sw, time);
  }

  static running(name: string, change: (tables: Tables) => void = () => {}) {
    return Host.on(name).start(change);
  }

  start(change: (tables: Tables) => void = () => {}) {
    const tables = workingTables(this.chip);
    change(tables);
    this.upload(sealed(unsealed(this.chip, tables)));
    for (const { index } of this.sw.ports) {
      const { number, speeds } = this.chip.generation;
      this.command("mac_config", { index }, { ...tables.mac_config[index], speed: speeds.indexOf(1000) });
      if (number < 3) this.write(0x100016 + index * (number === 1 ? 7 : 6), 0x0b000800);
    }
    return this;
  }

  transfer(words: number[]) {
    const bus = this.sim.chipBus(this.sw);
    if (bus.kind !== "spi") throw new Error("The chip is not on SPI");
    const message = new DataView(new ArrayBuffer(words.length * 4));
    words.forEach((word, index) => message.setUint32(index * 4, word));
    const reply = new DataView(bus.spi.transfer([new Uint8Array(message.buffer)])[0].buffer);
    return words.map((_, index) => reply.getUint32(index * 4)).slice(1);
  }

  read(address: number, count = 1) {
    return this.transfer([count << 25 | address << 4, ...new Array(count).fill(0)]);
  }

  write(address: number, ...words: number[]) {
    this.transfer([1 << 31 | address << 4, ...words]);
  }

  /** Returns the status register. */
  upload(words: number[]) {
    for (let offset = 0; offset < words.length; offset += 64) {
      this.write(0x20000 + offset, ...words.slice(offset, offset + 64));
    }
    return this.read(1)[0];
  }

  /** Runs a dynamic command, a write unless it says otherwise, and returns the window afterwards. */
  command(table: TableName, command: Entry, entry: Entry = {}): Entry {
    const spec = this.chip.generation.windows.find((spec) => spec.table === table)!;
    const fields = (command.mgmtroute ? spec.route : spec.fields) ?? this.chip.generation.formats[table]!.fields;
    const words = pack(fields, entry, spec.words);
    words[spec.words - 1] |= 1 << 31 | pack(spec.command, { rdwrset: 1, valident: 1, hostcmd: 3, ...command }, 1)[0];
    this.write(spec.address, ...words);
    const after = this.read(spec.address, spec.words);
    return { ...unpack(spec.command, after.slice(-1)), ...unpack(fields, after) };
  }

  /** Where a frame comes out. */
  exits(port: string, bytes: Uint8Array) {
    return this.sim.inject(port, bytes).map(({ port }) => port).sort();
  }

  get tables() {
    return this.sim.dump().chips[this.sw.index].tables;
  }

  get complaints() {
    return this.sim.reports().map(({ kind, message }) => `${kind}: ${message}`);
  }
}
