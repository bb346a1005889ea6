/**
 * The PTP clock and timestamps, reached through the AVB command in Global 2.
 *
 * @module
 */

import { hex, word } from "../parts/numbers.ts";
import { Unit } from "../parts/unit.ts";
import type { ChipData } from "./chips.ts";
import { etherTypeOf, type Packet } from "./packet.ts";
import { type Block, Table } from "./registers.ts";

type Layout = NonNullable<ChipData["ptp"]>["layout"];

/** The command's codes, the port numbers of the two global groups, and where registers are within their groups. */
const LAYOUTS = {
  early: { read: 4, readMany: 6, write: 3, clockGroup: 0xf, globalGroup: 0xf, time: 0x09, slots: 0x00 },
  narrow: { read: 4, readMany: 6, write: 3, clockGroup: 0xe, globalGroup: 0xf, time: 0x0e, slots: 0x08 },
  wide: { read: 0, readMany: 2, write: 3, clockGroup: 0x1e, globalGroup: 0x1f, time: 0x0e, slots: 0x08 },
} as const satisfies Record<Layout, unknown>;

const CLOCK_PERIOD = 0x01;
const Global = { etherType: 0x00, messages: 0x01, secondSlot: 0x02, earlyConfig: 0x05 } as const;
const PORT_CONFIG = 0x00;
const Config = { disable: 0x0001, keepUnread: 0x0002, anyTransport: 0x0800, transportShift: 12 } as const;
/** A slot is a status, two words of time, and the sequence id. */
const Slot = { words: 4, arrival: 0, secondArrival: 1, departure: 2 } as const;
const SlotStatus = { valid: 1, overwritten: 2, discarded: 4 } as const;
const REGISTERS_IN_GROUP = 0x13;
const SEQUENCE_OFFSET = 30;
const PS_PER_MS = 1e9;
const Ipv4 = { type: 0x0800, lengthMask: 0x0f, protocolAt: 9 } as const;
const Ipv6 = { type: 0x86dd, length: 40, protocolAt: 6 } as const;
const Udp = { protocol: 17, destinationAt: 2, length: 8, eventPort: 319 } as const;

const key = (group: number, register: number): number => group << 8 | register;

/** Where the message is, if an IP packet that starts at `start` goes to PTP's event port. */
function eventOverUdp(bytes: Uint8Array, type: number, start: number): number | undefined {
  if (type !== Ipv4.type && type !== Ipv6.type) return undefined;
  const [protocolAt, length] = type === Ipv4.type
    ? [Ipv4.protocolAt, 4 * (bytes[start] & Ipv4.lengthMask)]
    : [Ipv6.protocolAt, Ipv6.length];
  const udp = start + length;
  const isEvent = bytes[start + protocolAt] === Udp.protocol && word(bytes, udp + Udp.destinationAt) === Udp.eventPort;
  return isEvent ? udp + Udp.length : undefined;
}

/** The unit. */
export class Ptp {
  readonly values: Table;
  readonly #layout: typeof LAYOUTS[Layout];
  readonly #started: number;

  constructor(private readonly block: Block, private readonly ptp: NonNullable<ChipData["ptp"]>, ports: number) {
    const layout = this.#layout = LAYOUTS[ptp.layout];
    const unit = new Unit(block.context);
    this.#started = block.context.now();
    const defaults = new Map([[key(layout.clockGroup, CLOCK_PERIOD), ptp.periodPs]]);
    for (let port = 0; port < ports; port++) defaults.set(this.#configKey(port), Config.disable);
    this.values = new Table((index) => defaults.get(index) ?? 0);

    let snapshot: number[] = [];
    const data = block.define(0x17, "avb_data", {
      unit,
      transient: true,
      afterRead: (register) => register.value = snapshot.shift() ?? register.value,
    });
    const widths = ptp.layout === "wide"
      ? { op: [14, 13], port: [12, 8] } as const
      : { op: [14, 12], port: [11, 8] } as const;
    block.command(0x16, "avb_command", { unit, fields: { ...widths, unit: [7, 5], register: [4, 0] } }, (command) => {
      const [op, group, register] = [command.get("op"), command.get("port"), command.get("register")];
      const exists = group < ports || group === layout.clockGroup || group === layout.globalGroup;
      snapshot = [];
      if (command.is("unit") || !exists || register > REGISTERS_IN_GROUP) {
        block.unimplemented(`AVB unit ${command.get("unit")}, port ${hex(group)}, register ${hex(register)}`);
      } else if (op === layout.write) this.values.put(key(group, register), data.value);
      else if (op === layout.read || op === layout.readMany) {
        const time = this.#time;
        const count = op === layout.read ? 1 : Slot.words;
        [data.value, ...snapshot] = Array.from({ length: count }, (_, n) => this.#read(group, register + n, time));
      } else block.unimplemented(`AVB operation ${op}`);
    });
  }

  /** Timestamps a frame if it is a PTP message of a kind that software asked for. */
  stamp(port: number, direction: "in" | "out", packet: Packet): void {
    const config = this.values.at(this.#configKey(port));
    if (config & Config.disable) return;
    const global = (register: number): number => this.values.at(key(this.#layout.globalGroup, register));
    const { type, payload: start } = etherTypeOf(packet);
    const overUdp = this.ptp.layout === "early" ? undefined : eventOverUdp(packet.bytes, type, start);
    const payload = type === global(Global.etherType) ? start : overUdp;
    if (payload === undefined || packet.bytes.length < payload + SEQUENCE_OFFSET + 2) return;
    const message = 1 << (packet.bytes[payload] & 0xf);
    const transportMatches = config & Config.anyTransport ||
      packet.bytes[payload] >> 4 === config >> Config.transportShift;
    if (!(global(Global.messages) & message) || !transportMatches) return;

    const arrival = global(Global.secondSlot) & message ? Slot.secondArrival : Slot.arrival;
    const slot = key(port, this.#layout.slots + Slot.words * (direction === "in" ? arrival : Slot.departure));
    const unread = this.values.at(slot) & SlotStatus.valid;
    if (unread && config & Config.keepUnread) return this.values.put(slot, SlotStatus.valid | SlotStatus.discarded);
    const time = this.#time;
    const status = SlotStatus.valid | (unread ? SlotStatus.overwritten : 0);
    [status, time & 0xffff, time >>> 16, word(packet.bytes, payload + SEQUENCE_OFFSET)]
      .forEach((value, index) => this.values.put(slot + index, value));
  }

  get #time(): number {
    return Math.floor((this.block.context.now() - this.#started) * (PS_PER_MS / this.ptp.periodPs)) % 2 ** 32;
  }

  #configKey(port: number): number {
    return this.ptp.layout === "early" ? key(this.#layout.globalGroup, Global.earlyConfig) : key(port, PORT_CONFIG);
  }

  #read(group: number, register: number, time: number): number {
    const half = group === this.#layout.clockGroup ? register - this.#layout.time : -1;
    return half === 0 ? time & 0xffff : half === 1 ? time >>> 16 : this.values.at(key(group, register));
  }
}
