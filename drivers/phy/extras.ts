/**
 * What a PHY may have besides its link: Energy-Efficient Ethernet, and Wake-on-LAN.
 *
 * @module
 */
import type { PhyReport } from "../../core/driver/link_settings.ts";
import { parseMac } from "../../core/mac.ts";
import { defineRegisters } from "../register.ts";
import type { PhyLocation } from "./link.ts";

/** A clause 22 PHY reaches its clause 45 registers through these two. */
const Window = { control: 13, data: 14, dataMode: 0x4000 } as const;
const EEE = { abilities: [3, 20], advertisement: [7, 60], partner: [7, 61] } as const;
/** 100BASE-TX, 1000BASE-T and 10GBASE-T. */
const EEE_MODES = 0b1110;
const NO_ANSWER = 0xffff;

type Place = readonly [device: number, register: number];

function select({ mdio, address }: PhyLocation, [device, register]: Place): void {
  mdio.write(address, Window.control, device);
  mdio.write(address, Window.data, register);
  mdio.write(address, Window.control, Window.dataMode | device);
}

function read(phy: PhyLocation, place: Place): number {
  if (phy.clause45) return phy.mdio.read45(phy.address, ...place);
  select(phy, place);
  return phy.mdio.read(phy.address, Window.data);
}

function write(phy: PhyLocation, place: Place, value: number): void {
  if (phy.clause45) return phy.mdio.write45(phy.address, ...place, value);
  select(phy, place);
  phy.mdio.write(phy.address, Window.data, value);
}

function eeeAbilities(phy: PhyLocation): number {
  const abilities = read(phy, EEE.abilities);
  return abilities === NO_ANSWER ? 0 : abilities & EEE_MODES;
}

/** Undefined if the PHY lacks it. */
export function eeeOf(phy: PhyLocation): PhyReport["eee"] {
  if (eeeAbilities(phy) === 0) return undefined;
  const ours = read(phy, EEE.advertisement) & EEE_MODES;
  return { offered: ours !== 0, agreed: (ours & read(phy, EEE.partner)) !== 0 };
}

/** Offers it at every speed or at none, and returns whether that is news for the partner. */
export function offerEee(phy: PhyLocation, on: boolean): boolean {
  const abilities = eeeAbilities(phy);
  const wanted = on ? abilities : 0;
  if (abilities === 0 || read(phy, EEE.advertisement) === wanted) return false;
  write(phy, EEE.advertisement, wanted);
  return true;
}

/** No standard covers waking. These are Marvell's 88E1318S and 88E1510, without their revision. */
const WAKING_PHYS = [0x01410e9, 0x01410dd];
const IDENTIFIER = [2, 3];
const PAGE = 22;
const Page = { copper: 0, leds: 3, wake: 17 } as const;
const MARVELL = defineRegisters({
  interrupts: { offset: 18, fields: { wake: 7 } },
  pin: { offset: 18, fields: { force: 15, activeLow: 11, interrupt: 7 } },
  wake: { offset: 16, fields: { magic: 14, clear: 12 } },
});
/** Reading it releases the pin. */
const INTERRUPT_STATUS = 19;
/** Each takes two bytes of the address, the first of them lowest. */
const MAGIC_ADDRESS = [25, 24, 23];

function onPage<Result>({ mdio, address }: PhyLocation, page: number, accesses: () => Result): Result {
  mdio.write(address, PAGE, page);
  try {
    return accesses();
  } finally {
    mdio.write(address, PAGE, Page.copper);
  }
}

/** A clause 22 PHY's identifier, without its revision. */
export function identify({ mdio, address, clause45 }: PhyLocation): number | undefined {
  if (clause45) return undefined;
  const [high, low] = IDENTIFIER.map((register) => mdio.read(address, register));
  return high << 12 | low >> 4;
}

/** Undefined if udsa knows no way to have the PHY wake the host. */
export function wakeOf(phy: PhyLocation): PhyReport["wake"] {
  const { mdio, address } = phy;
  if (!WAKING_PHYS.includes(identify(phy) ?? 0)) return undefined;
  return {
    armed: onPage(phy, Page.wake, () => MARVELL.wake.decode(mdio.read(address, MARVELL.wake.offset)).magic === 1),
  };
}

/** Arms a PHY for the magic packet of an address, or disarms it. One that cannot wake the host is left alone. */
export function setWake(phy: PhyLocation, mac: string | undefined): void {
  const state = wakeOf(phy);
  if (!state || (!state.armed && mac === undefined)) return;
  const { mdio, address } = phy;
  const modify = (register: typeof MARVELL[keyof typeof MARVELL], values: Record<string, boolean>): void =>
    mdio.write(address, register.offset, register.encode(values, mdio.read(address, register.offset)));
  modify(MARVELL.interrupts, { wake: mac !== undefined });
  if (mac) onPage(phy, Page.leds, () => modify(MARVELL.pin, { force: false, activeLow: true, interrupt: true }));
  onPage(phy, Page.wake, () => {
    if (mac) {
      const bytes = new DataView(parseMac(mac).buffer);
      MAGIC_ADDRESS.forEach((register, word) => mdio.write(address, register, bytes.getUint16(2 * word, true)));
    }
    modify(MARVELL.wake, { magic: mac !== undefined, clear: true });
  });
  mdio.read(address, INTERRUPT_STATUS);
}
