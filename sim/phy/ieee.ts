/**
 * The registers and bits that IEEE 802.3 clauses 22 and 45 give every copper PHY.
 *
 * @module
 */

/** Clause 22's registers, in order. */
export const NAMES: readonly string[] = [
  ...["control", "status", "id1", "id2", "advertise", "partner", "expansion", "next_page", "partner_next_page"],
  ...["gigabit_control", "gigabit_status", "pse_control", "pse_status", "mmd_control", "mmd_data", "extended_status"],
];
/** Their numbers. */
export const Reg = {
  control: 0,
  status: 1,
  id1: 2,
  id2: 3,
  advertise: 4,
  partner: 5,
  expansion: 6,
  gigabitControl: 9,
  gigabitStatus: 10,
  mmdControl: 13,
  mmdData: 14,
  extendedStatus: 15,
  firstVendor: 16,
} as const;
/** Register 0. */
export const Control = {
  reset: 0x8000,
  loopback: 0x4000,
  speed100: 0x2000,
  negotiate: 0x1000,
  powerDown: 0x0800,
  isolate: 0x0400,
  restart: 0x0200,
  fullDuplex: 0x0100,
  speed1000: 0x0040,
} as const;
/** Register 1. */
export const Status = { abilities: 0x7849, extended: 0x0100, negotiated: 0x0020, link: 0x0004 } as const;
/** Registers 4 and 9. */
export const Ability = {
  half10: 0x20,
  full10: 0x40,
  half100: 0x80,
  full100: 0x100,
  pause: 0x400,
  half1000: 0x100,
  full1000: 0x200,
} as const;
/** Register 7.32. */
export const MultiGig = { full2500: 0x0080, full5000: 0x0100, full10000: 0x1000 } as const;
/** Registers 3.20, 7.60 and 7.61, by speed. */
export const Eee: Readonly<Record<number, number>> = { 100: 0x0002, 1000: 0x0004 };
/** Clause 45's devices. */
export const Device = { pma: 1, pcs: 3, phyXs: 4, an: 7, vendor1: 30, vendor2: 31 } as const;

/** A clause 45 register as one number. */
export function mmd(device: number, register: number): number {
  return device << 16 | register;
}
