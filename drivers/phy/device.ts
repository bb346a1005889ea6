/**
 * One PHY as its driver sees it: its registers, and what the board says of it.
 *
 * @module
 */
import type { Clock, MdioBus } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { type Register, RegisterBlock } from "../register.ts";
import { type Steps, until } from "../steps.ts";
import { RESET_TIMEOUT_MS } from "./base_page.ts";
import type { PhyLocation } from "./link.ts";
import { MII } from "./mii.ts";

/** The numbers of the devices (MMDs) within a PHY. */
export const Mmd = { pma: 1, pcs: 3, hostSide: 4, negotiation: 7, vendor1: 30, vendor2: 31 } as const;

/** A clause 22 PHY reaches its clause 45 registers through these two. */
const Window = { control: 13, data: 14, dataMode: 0x4000 } as const;

/** A PHY does not do as it should. That keeps its own port down, and is no fault of the switch. */
export class PhyError extends UdsaError {
  override name = "PhyError";
}

/** What surrounds a PHY. */
export interface PhySurroundings {
  readonly clock: Clock;
  /** The `phy-mode` towards the MAC, if it is known. */
  readonly mode?: string;
  /** As in `PhyWiring`. */
  readonly properties?: Readonly<Record<string, readonly number[]>>;
  /** The same object for all the PHYs of one switch, by which those of one package find what they share. */
  readonly owner: object;
}

/** The registers of one device (MMD) at a clause 45 address. */
export function deviceBlock(
  mdio: MdioBus,
  address: number,
  device: number,
  table: Readonly<Record<string, Register>>,
  clock: Clock,
): RegisterBlock {
  return new RegisterBlock(`mmd${device}`, table, {
    owner: `the PHY at address ${address} on ${mdio.name}`,
    width: 16,
    clock,
    read: (offset: number): number => mdio.read45(address, device, offset),
    write: (offset: number, value: number): void => mdio.write45(address, device, offset, value),
  });
}

/** A PHY's registers. Making one touches none. */
export class PhyDevice {
  /** The clause 22 registers, of whichever page is selected. */
  readonly mii: RegisterBlock;

  constructor(readonly location: PhyLocation, readonly board: PhySurroundings) {
    const { mdio, address } = location;
    this.mii = new RegisterBlock("phy", MII, {
      owner: `the PHY at address ${address} on ${mdio.name}`,
      width: 16,
      clock: board.clock,
      read: (offset: number): number => mdio.read(address, offset),
      write: (offset: number, value: number): void => mdio.write(address, offset, value),
    });
  }

  /** Names it in messages. */
  get name(): string {
    return this.mii.io.owner;
  }

  /** The RGMII clocks that the PHY is to delay; undefined in any other mode. */
  get delays(): { readonly rx: boolean; readonly tx: boolean } | undefined {
    const { mode } = this.board;
    if (!mode?.startsWith("rgmii")) return undefined;
    return { rx: mode === "rgmii-id" || mode === "rgmii-rxid", tx: mode === "rgmii-id" || mode === "rgmii-txid" };
  }

  /** The cells of a property; undefined if the board lacks it. */
  property(name: string): readonly number[] | undefined {
    return this.board.properties?.[name];
  }

  /** Another address of the same part. */
  at(address: number, clause45 = this.location.clause45): PhyDevice {
    return new PhyDevice({ mdio: this.location.mdio, address, clause45 }, this.board);
  }

  /** The registers of one of its devices, in either clause. */
  mmd(device: number): RegisterBlock {
    const { mdio, address, clause45 } = this.location;
    if (clause45) return deviceBlock(mdio, address, device, {}, this.board.clock);
    const { io } = this.mii;
    const select = (offset: number): number => {
      io.write(Window.control, device);
      io.write(Window.data, offset);
      io.write(Window.control, Window.dataMode | device);
      return Window.data;
    };
    return new RegisterBlock(`mmd${device}`, {}, {
      ...io,
      read: (offset: number): number => io.read(select(offset)),
      write: (offset: number, value: number): void => io.write(select(offset), value),
    });
  }

  /** Runs accesses on a page. All other code expects page 0, so a page is never kept over a wait. */
  onPage<Result>(register: number, page: number, accesses: (block: RegisterBlock) => Result): Result {
    this.mii.io.write(register, page);
    try {
      return accesses(this.mii);
    } finally {
      this.mii.io.write(register, 0);
    }
  }

  /** Waits until `done`. `failure` goes on from the PHY's name, as in "does not end its reset". */
  *wait(timeoutMs: number, failure: string, done: () => boolean): Steps {
    if (!(yield* until(this.board.clock, timeoutMs, done))) throw new PhyError(`${this.name} ${failure}`);
  }

  /** The standard's software reset, of the PHY or of one of its devices. */
  *reset(block: RegisterBlock = this.location.clause45 ? this.mmd(Mmd.pma) : this.mii): Steps {
    block.modify(MII.control, { reset: true });
    yield* this.wait(RESET_TIMEOUT_MS, "does not end its reset", () => block.holds(MII.control, { reset: false }));
  }
}
