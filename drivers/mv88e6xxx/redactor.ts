/**
 * Where an 88E6xxx holds addresses: the window of its address table, its own address, its EEPROM and its PHYs.
 *
 * @module
 */
import type { Switch } from "../../core/types/topology.ts";
import { hidePhyAddresses } from "../redaction/phy.ts";
import { type MdioCell, mdioCells, type Redactable, type Redactor } from "../redaction/redaction.ts";
import { MODELS } from "./chips.ts";
import { GLOBAL1, GLOBAL1_VARIANTS, GLOBAL2, MdioOperation, SMI } from "./registers.ts";

const STATION = [GLOBAL1.atuMac01, GLOBAL1.atuMac23, GLOBAL1.atuMac45].map(({ offset }) => offset);
const EARLY_OWN_ADDRESS = [GLOBAL1_VARIANTS.switchMac01, GLOBAL1_VARIANTS.switchMac23, GLOBAL1_VARIANTS.switchMac45]
  .map(({ offset }) => offset);
const [EEPROM_COMMAND, EEPROM_DATA] = [0x14, 0x15];
const BYTE = 0xff;
/** A chip with only 16 devices may have them in the upper half of the bus. */
const UPPER_HALF = 0x10;

/**
 * The accesses that a command and a data register carry. Data that was written for a command which never came, as at
 * the end of a record, could be anything and is hidden.
 */
function carriedBy(cells: readonly MdioCell[], commandAt: number, dataAt: number): MdioCell[] {
  const carried: MdioCell[] = [];
  let data: MdioCell | undefined;
  let target: Pick<MdioCell, "address" | "device" | "register"> | undefined;
  let pointer = 0;
  for (const cell of cells) {
    if (cell.register === dataAt && cell.write) {
      data?.hide();
      data = cell;
    } else if (cell.register === dataAt) {
      if (target) carried.push({ ...cell, ...target });
      else cell.hide();
    } else if (cell.register === commandAt && cell.write) {
      const { clause22, operation, address, register } = SMI.command.decode(cell.value);
      target = clause22 ? { address, register } : { address, device: register, register: pointer };
      if (operation === MdioOperation.address45 && !clause22) pointer = data?.value ?? 0;
      else if (operation !== MdioOperation.write) continue;
      else if (data) carried.push({ ...data, ...target });
      data = undefined;
    }
  }
  data?.hide();
  return carried;
}

function hideInDevices(sw: Switch, cells: readonly MdioCell[]): void {
  // A device tree names only a family, and the driver then tries every layout.
  const global1 = new Set(MODELS.flatMap(({ global1 }) => [global1, global1 | UPPER_HALF]));
  const global2 = new Set(
    MODELS.filter(({ info, global2 }) => info.name === sw.chip || global2 >= UPPER_HALF)
      .flatMap(({ global2 }) => [global2, global2 | UPPER_HALF]),
  );
  for (const { address, register, write, hide } of cells) {
    if (global1.has(address) && STATION.includes(register)) hide();
    if (!global2.has(address)) continue;
    if (register === EEPROM_DATA) hide();
    // What the driver writes as the chip's own address stands for the board; what it reads may be Linux's.
    if (register === EEPROM_COMMAND || (register === GLOBAL2.switchMac.offset && !write)) hide(BYTE);
  }
  for (const device of global2) {
    const own = cells.filter(({ address }) => address === device);
    hidePhyAddresses(carriedBy(own, GLOBAL2.phyCommand.offset, GLOBAL2.phyData.offset));
  }
  hidePhyAddresses(cells);
}

function registers(hidden: readonly number[]): (bytes: Uint8Array) => { width: 16; values: (number | null)[] } {
  return (bytes) => ({
    width: 16,
    values: Array.from(
      new Uint16Array(bytes.slice().buffer),
      (value, offset) => hidden.includes(offset) ? null : value,
    ),
  });
}

/** The family's redactor. */
export const mv88e6xxxRedactor: Redactor = {
  trace(sw: Switch, accesses: readonly Redactable[]): void {
    const cells = mdioCells(accesses);
    hideInDevices(sw, cells);
    // A chip in multi-chip mode shows by commands of this form. No PHY's control register is written so.
    for (const own of Map.groupBy(cells, ({ address }) => address).values()) {
      const commands = own.filter(({ register, write }) => write && register === SMI.command.offset)
        .map(({ value }) => SMI.command.decode(value));
      if (!commands.some(({ busy, clause22, operation }) => busy && clause22 && operation)) continue;
      hideInDevices(sw, carriedBy(own, SMI.command.offset, SMI.data.offset));
    }
  },
  regions: {
    global1: registers([...STATION, ...EARLY_OWN_ADDRESS]),
    global2: registers([GLOBAL2.switchMac.offset, GLOBAL2.phyData.offset, EEPROM_COMMAND, EEPROM_DATA]),
    port: registers([]),
  },
};
