import type { BufferShare } from "../../core/driver/buffers.ts";
import type { LinkState } from "../../core/driver/driver.ts";
import {
  type Eeprom,
  type Resource,
  type StandardCounters,
  standardCounters,
} from "../../core/driver/ethtool_devlink.ts";
import type { PhyReport } from "../../core/driver/link_settings.ts";
import { UdsaError } from "../../core/errors.ts";
import { type ChipChoice, chooseChip, type TreeAccess } from "../tree_access.ts";
import { selfTest, type SelfTestReport } from "./self_test.ts";

/** A user port's link and PHY. */
export interface PortReport {
  readonly label: string;
  readonly link: LinkState;
  /** Absent if it has none. */
  readonly phy?: PhyReport;
}

/** A chip's tables, pools and parameters. */
export interface ChipReport {
  readonly tree: number;
  readonly switch: number;
  readonly chip: string;
  /** How its registers are reached now: "mdio", "spi", "mmio", "none", or "ethernet" under remote management. */
  readonly bus: string;
  readonly resources: readonly Resource[];
  readonly parameters: readonly {
    readonly name: string;
    readonly value: number;
    readonly min: number;
    readonly max: number;
  }[];
  /** How many bytes of EEPROM it can address, if any. */
  readonly eeprom?: number;
}

/** The daemon follows nothing else while it reads or writes, and a byte may take 5 ms. */
const MAX_EEPROM_BYTES = 512;

/** What ethtool and devlink would give of a daemon's ports and chips. A port is named by its label or its interface. */
export class Management {
  readonly #access: TreeAccess;

  /** @internal */
  constructor(access: TreeAccess) {
    this.#access = access;
  }

  /** A port's link and PHY. */
  port(port: string): Promise<PortReport> {
    return this.#access.onPort(port, "find", ({ tree, slot }) => {
      const user = tree.reconciler.fabric.users[slot];
      const driver = tree.drivers.get(user.switch)!;
      const phy = driver.phyControl?.(user.port).report();
      // That a PHY could offer EEE means nothing behind a MAC that cannot idle.
      const hasEee = phy?.eee?.offered || driver.settings?.some(({ keys }) => keys.includes("eee"));
      return {
        label: user.label,
        link: tree.interfaces.links.state(user),
        phy: phy && (hasEee ? phy : { ...phy, eee: undefined }),
      };
    });
  }

  /** A port's counters under the names that the standards give them, and in the group "phy" its PHY's own. */
  counters(port: string): Promise<StandardCounters> {
    return this.#access.onPort(port, "find", ({ tree, slot }) => {
      const user = tree.reconciler.fabric.users[slot];
      const driver = tree.drivers.get(user.switch)!;
      const groups = standardCounters(driver.counterMap ?? {}, driver.counters?.(user.port) ?? {});
      const phy = driver.phyControl?.(user.port).counters?.() ?? {};
      return Object.keys(phy).length > 0 ? { ...groups, phy } : groups;
    });
  }

  /** What a port has reserved and holds of its chip's buffer pools. The peaks then start afresh. */
  buffers(port: string): Promise<BufferShare[]> {
    return this.#access.onPort(port, "find", ({ tree, slot }) => {
      const user = tree.reconciler.fabric.users[slot];
      const driver = tree.drivers.get(user.switch)!;
      if (driver.buffers) return driver.buffers(user.port);
      throw new UdsaError(`Cannot show the buffers of ${user.label}: udsa reaches none on the ${driver.chip.name}`);
    });
  }

  /** Sends frames through a standalone port's PHY and back. Its cable is cut off meanwhile. */
  selfTest(port: string): Promise<SelfTestReport> {
    return this.#access.onPort(port, "test", selfTest);
  }

  /** A chip's tables, pools and parameters. */
  chip(chip: ChipChoice = {}): Promise<ChipReport> {
    return this.#access.onTree(chip.tree, (tree) => {
      const [sw, driver] = chooseChip(tree, chip.switch);
      return {
        tree: tree.tree.index,
        switch: sw,
        chip: driver.chip.name,
        bus: driver.managedRemotely?.() ? "ethernet" : driver.chip.bus,
        resources: driver.resources?.() ?? [],
        parameters: (driver.parameters ?? []).map((parameter) => (
          { name: parameter.name, value: parameter.read(), min: parameter.min, max: parameter.max }
        )),
        eeprom: driver.eeprom?.size,
      };
    });
  }

  /** Sets a parameter, for as long as port settings last. The chip is reset if that is what it takes. */
  setParameter(name: string, value: number, chip: ChipChoice = {}): Promise<void> {
    return this.#access.onTree(chip.tree, (tree) => {
      tree.chipSettings.want(chooseChip(tree, chip.switch)[0], name, value);
      tree.reconciler.doubt();
      return this.#access.follow(tree);
    });
  }

  /** Reads up to 512 bytes of a chip's EEPROM. */
  readEeprom(offset: number, length: number, chip: ChipChoice = {}): Promise<Uint8Array> {
    return this.#onEeprom(chip, "read", offset, length, (eeprom) => eeprom.read(offset, length));
  }

  /** Writes up to 512 bytes of a chip's EEPROM, and checks them. */
  writeEeprom(offset: number, bytes: Uint8Array, chip: ChipChoice = {}): Promise<void> {
    return this.#onEeprom(chip, "write", offset, bytes.length, (eeprom) => {
      eeprom.write(offset, bytes);
      if (eeprom.read(offset, bytes.length).toHex() === bytes.toHex()) return;
      throw new UdsaError("Cannot write the EEPROM: it reads back differently, so it is absent or protected");
    });
  }

  #onEeprom<T>(chip: ChipChoice, verb: string, offset: number, length: number, use: (eeprom: Eeprom) => T): Promise<T> {
    return this.#access.onTree(chip.tree, (tree) => {
      const [sw, { eeprom, chip: { name } }] = chooseChip(tree, chip.switch);
      const refusal = (reason: string): UdsaError =>
        new UdsaError(`Cannot ${verb} the EEPROM of switch ${sw}: ${reason}`);
      if (!eeprom) throw refusal(`udsa reaches none on the ${name}`);
      if (!Number.isInteger(length) || length < 1 || length > MAX_EEPROM_BYTES) {
        throw refusal(`it takes 1 to ${MAX_EEPROM_BYTES} bytes at a time`);
      }
      if (!Number.isInteger(offset) || offset < 0 || offset + length > eeprom.size) {
        throw refusal(`it ends after ${eeprom.size} bytes`);
      }
      return use(eeprom);
    });
  }
}
