/**
 * The tables that only an upload can change, and the whole configuration around them. Pure.
 *
 * @module
 */
import { CLOSED_PORT, portMask } from "../../core/types/chip_state.ts";
import { CUSTOMER_TPID, HEADER_LENGTH, SERVICE_TPID, VLAN_LENGTH } from "../../taggers/ethernet.ts";
import { SJA1105_TPID } from "../../taggers/formats/sja1105.ts";
import type { Medium } from "./chips.ts";
import { BIN_SIZE, HASH_POLYNOMIAL, TABLE_SIZE } from "./fdb.ts";
import { type FilterTables, filterTables } from "./filters.ts";
import { filters, type Settings } from "./forwarding.ts";
import { type Entry, members } from "./layout.ts";
import { type ScheduleTables, scheduleTables } from "./schedule.ts";
import type { StaticConfig } from "./static_config.ts";
import { PRIORITIES, TABLE_IDS, type TableName } from "./tables.ts";
import type { Wiring } from "./wiring.ts";

/** The settings whose change takes a reset. */
export interface Parameters {
  readonly filtering: boolean;
  /** In the chip's units. */
  readonly age: number;
  /** By port. */
  readonly mtus: readonly number[];
  readonly tc?: FilterTables;
  readonly schedule?: ScheduleTables;
  /** The highest priority that a PCP map may be given without an upload; 0 if absent. */
  readonly remapLimit?: number;
  /** An SJA1110's PCP maps, by port. The other chips have theirs in the forwarding rows. */
  readonly pcpMaps?: Readonly<Record<number, readonly number[] | undefined>>;
}

/** The live tables as an upload starts them. Those of ports have every port of the chip. */
export type LiveEntries = Record<"l2-lookup" | "vlan-lookup" | "l2-forwarding" | "mac-config", readonly Entry[]>;

const AGE_UNIT_MS = 10;
const FCS_LENGTH = 4;
const FRAME_OVERHEAD = HEADER_LENGTH + VLAN_LENGTH + FCS_LENGTH;

/** The ageing times that fit in 15 bits. */
export const AGEING_MS = { min: AGE_UNIT_MS, max: AGE_UNIT_MS * (2 ** 15 - 1) } as const;
/** A bridge's usual ageing time. */
export const DEFAULT_AGEING_MS = 300_000;
/** A policer's limit has 11 bits, and on a shared port covers a private VLAN header too. */
export const MAX_MTU = 2 ** 11 - 1 - FRAME_OVERHEAD - VLAN_LENGTH;

/** A policer's rate counts in 1/64 Mbit/s. */
const RATE_PER_MBIT = 64;
const MAX_BURST = 0xffff;
const CONTROL_ETHERTYPE = 0xdadc;
const TRAP_MASK = 0xffffff_000000;
const XMII_MODES: Readonly<Record<Medium, number>> = {
  "mii": 0,
  "base-tx": 0,
  "base-t1": 0,
  "rmii": 1,
  "rgmii": 2,
  "sgmii": 3,
  "2500base-x": 3,
};
/** The media for which an SJA1110 wants one more bit set. */
const SPECIAL_MEDIA: readonly (Medium | undefined)[] = ["base-tx", "sgmii", "2500base-x"];

/** The parameters that go with some settings. */
export function parametersOf(wiring: Wiring, settings: Settings): Parameters {
  const mtuOf = (port: number): number => settings.ports.get(port)?.mtu || CLOSED_PORT.mtu;
  const maps = [...settings.qos].flatMap(([port, { pcpMap }]) => pcpMap ? [[port, pcpMap] as const] : []);
  const remapping = wiring.part.generation.layouts["pcp-remapping"]
    ? { pcpMaps: Object.fromEntries(maps) }
    : { remapLimit: PRIORITIES - 1 };
  return {
    filtering: filters(wiring, settings),
    age: Math.floor((settings.ageingMs || DEFAULT_AGEING_MS) / AGE_UNIT_MS),
    mtus: Array.from({ length: wiring.part.generation.portCount }, (_, port) => mtuOf(port)),
    tc: filterTables(wiring, settings),
    schedule: scheduleTables(settings.qos),
    ...maps.length > 0 && remapping,
  };
}

/**
 * An entry is two things: a class of some port, which points at a policer, and a policer. Those of a port are a whole
 * row of ports apart, and the first, which its classes share unless a tc filter says otherwise, only limits the length.
 */
function policing({ part, shared, attachments }: Wiring, { mtus, tc }: Parameters): Entry[] {
  const { portCount, policers } = part.generation;
  const policerOf = (port: number, kind: number): number => port + portCount * (tc?.policers[port]?.classes[kind] ?? 0);
  return Array.from({ length: portCount * policers }, (_, index): Entry => {
    const [port, row] = [index % portCount, Math.floor(index / portCount)];
    const sharindx = row < PRIORITIES
      ? policerOf(Math.floor(index / PRIORITIES), index % PRIORITIES)
      : policerOf(port, row);
    const bucket = tc?.policers[port]?.buckets[row];
    if (row > 0 && !bucket) return { sharindx };
    const maxlen = mtus[port] + FRAME_OVERHEAD + (shared.includes(port) ? VLAN_LENGTH : 0);
    const speed = attachments.get(port)?.medium === "2500base-x" ? 2500 : 1000;
    return { sharindx, maxlen, smax: MAX_BURST, rate: speed * RATE_PER_MBIT, ...bucket };
  });
}

function lookupParameters({ part, attachments }: Wiring, { age }: Parameters): Entry {
  const share = Math.floor(TABLE_SIZE / attachments.size);
  return {
    maxage: age,
    dyn_tbsz: BIN_SIZE,
    poly: HASH_POLYNOMIAL,
    no_mgmt_learn: 1,
    use_static: 1,
    owr_dyn: 1,
    ...members("maxaddrp", part.generation.portCount, (port) => attachments.has(port) ? share : 0),
  };
}

/** Which of an SJA1110's schedules shares its core among ports of these speeds. */
function timeSlots({ attachments }: Wiring): number {
  if (attachments.get(1)?.medium === "base-tx") return 5;
  const [third, fourth] = [3, 4].map((port) => attachments.get(port)?.medium === "2500base-x");
  if (third) return fourth ? 1 : 3;
  return fourth ? 2 : 14;
}

function generalParameters(wiring: Wiring, { filtering, tc }: Parameters): Entry {
  const { portCount: noPort, tagger } = wiring.part.generation;
  const downstream = wiring.links.filter((port) => port !== wiring.hostPort);
  return {
    mirr_ptacu: 1,
    switchid: wiring.index,
    hostprio: PRIORITIES - 1,
    // IEEE's reserved addresses and PTP's, as the taggers expect.
    mac_fltres1: 0x0180c2_000000,
    mac_fltres0: 0x011b19_000000,
    mac_flt1: TRAP_MASK,
    mac_flt0: TRAP_MASK,
    incl_srcpt1: 1,
    incl_srcpt0: 1,
    send_meta1: 1,
    send_meta0: 1,
    casc_port: tagger === "sja1110" ? portMask(downstream) : downstream[0] ?? noPort,
    host_port: wiring.hostPort,
    mirr_port: tc?.mirrorPort ?? noPort,
    tpid: filtering ? CUSTOMER_TPID : SJA1105_TPID,
    tpid2: filtering ? SERVICE_TPID : SJA1105_TPID,
    tte_en: 1,
    header_type: CONTROL_ETHERTYPE,
    tdmaconfigidx: timeSlots(wiring),
  };
}

function interfaces({ part: { generation: { portCount } }, attachments }: Wiring): Entry {
  return {
    ...members("xmii_mode", portCount, (port) => XMII_MODES[attachments.get(port)?.medium ?? "mii"]),
    ...members("phy_mac", portCount, (port) => attachments.get(port)?.reversed ?? false),
    ...members("special", portCount, (port) => SPECIAL_MEDIA.includes(attachments.get(port)?.medium)),
  };
}

/** A whole configuration. Each priority has the egress queue of its own number. */
export function buildConfig(wiring: Wiring, parameters: Parameters, live: LiveEntries): StaticConfig {
  const { deviceId, generation: { portCount, frameMemory, layouts } } = wiring.part;
  const used = (port: number): boolean => wiring.attachments.has(port);
  const queueMap = Array.from(
    { length: PRIORITIES },
    (_, priority) => members("vlan_pmap", portCount, (port) => used(port) ? priority : 0),
  );
  const remapping = Array.from(
    { length: layouts["pcp-remapping"] ? portCount : 0 },
    (_, port) => members("egrpcp", PRIORITIES, (pcp) => used(port) ? parameters.pcpMaps?.[port]?.[pcp] ?? pcp : 0),
  );
  const scheduled = (
    name: keyof ScheduleTables,
  ): [TableName, readonly Entry[]] => [name, parameters.schedule?.[name] ?? []];
  const tables: [TableName, readonly Entry[]][] = [
    scheduled("schedule"),
    scheduled("schedule-entry-points"),
    ["vl-lookup", parameters.tc?.links ?? []],
    ["l2-lookup", live["l2-lookup"]],
    ["l2-policing", policing(wiring, parameters)],
    ["vlan-lookup", live["vlan-lookup"]],
    ["l2-forwarding", [...live["l2-forwarding"], ...queueMap]],
    ["mac-config", live["mac-config"]],
    scheduled("schedule-params"),
    scheduled("schedule-entry-points-params"),
    ["l2-lookup-params", [lookupParameters(wiring, parameters)]],
    ["l2-forwarding-params", [{ "max_dynp": parameters.remapLimit ?? 0, "part_spc[0]": frameMemory }]],
    // The addresses by which the tagger knows a meta frame.
    ["avb-params", [{ destmeta: 0x0180c2_00000e, srcmeta: 0x222222_222222 }]],
    ["general-params", [generalParameters(wiring, parameters)]],
    ["xmii-params", [interfaces(wiring)]],
    ["pcp-remapping", remapping],
  ];
  return {
    deviceId,
    tables: tables.flatMap(([name, entries]) => entries.length > 0 ? [{ id: TABLE_IDS[name], entries }] : []),
  };
}
