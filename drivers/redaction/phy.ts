/**
 * The addresses in PHYs: those that Wake-on-LAN waits for.
 *
 * @module
 */
import type { MdioCell } from "./redaction.ts";

type Range = readonly [first: number, last: number];

/** Marvell's and Microsemi's, each with its password. */
const PAGED: readonly { readonly selector: number; readonly page: number; readonly registers: Range }[] = [
  { selector: 22, page: 17, registers: [23, 28] },
  { selector: 31, page: 2, registers: [21, 26] },
];
/** Qualcomm's and Marvell's. */
const CLAUSE_45: readonly { readonly device: number; readonly registers: Range }[] = [
  { device: 3, registers: [0x804a, 0x804c] },
  { device: 31, registers: [0xf06b, 0xf06d] },
];
/** Clause 22's way to clause 45 registers. */
const INDIRECT = { control: 13, data: 14, device: 0x1f, function: 0xc000 } as const;
const PAGE_MASK = 0xff;

function within(register: number, [first, last]: Range): boolean {
  return register >= first && register <= last;
}

function isSecret45(device: number, register: number): boolean {
  return CLAUSE_45.some((secret) => secret.device === device && within(register, secret.registers));
}

/** Redacts the accesses to the PHYs of one bus. */
export function hidePhyAddresses(cells: readonly MdioCell[]): void {
  for (const own of Map.groupBy(cells, ({ address }) => address).values()) {
    const written = new Map<number, number>();
    let pointer = 0;
    for (const cell of own) {
      const { device, register, write, value } = cell;
      if (device !== undefined) {
        if (isSecret45(device, register)) cell.hide();
        continue;
      }
      const control = written.get(INDIRECT.control) ?? 0;
      if (register === INDIRECT.data && control & INDIRECT.function) {
        if (isSecret45(control & INDIRECT.device, pointer)) cell.hide();
      } else if (register === INDIRECT.data && write) pointer = value;
      const onPage = (selector: number, page: number): boolean => ((written.get(selector) ?? 0) & PAGE_MASK) === page;
      if (PAGED.some(({ selector, page, registers }) => onPage(selector, page) && within(register, registers))) {
        cell.hide();
      } else if (write) written.set(register, value);
    }
  }
}
