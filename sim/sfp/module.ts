/**
 * An SFP module while it is in a cage.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import { speedOfMode } from "../parts/phy_mode.ts";
import { ModulePhy } from "../phy/alaska.ts";
import type { Cable, HostLink } from "../phy/negotiation.ts";
import { Diagnostic, diagnostics, identity, MEMORY_BYTES, type ModuleSpec } from "./modules.ts";

const Address = { identity: 0x50, diagnostics: 0x51, phy: 0x56 } as const;
const Status = { disabledByPin: 0x80, disabledBySoftware: 0x40, fault: 0x04, lossOfSignal: 0x02 } as const;
/** The two bytes in which the host chooses rates and power. */
const CONTROLS = [Diagnostic.status, 118];
const STATUS_WRITABLE = 0x48;
const PHY_ADDRESS = 22;
const PHY_REGISTERS = 32;

/** One module. */
export class Module {
  readonly phy: ModulePhy | undefined;
  /** The transmitter has shut itself down. Only a pulse of TX_DISABLE starts it again. */
  faulty = false;
  readonly #identity: Uint8Array;
  readonly #pointers = new Map<number, number>();
  readonly #controls = new Map<number, number>();
  #disabledByPin = false;
  #live = false;

  constructor(readonly spec: ModuleSpec, private readonly context: ModelContext) {
    const { trace, report, now } = context;
    this.#identity = identity(spec);
    if (spec.medium === "copper") this.phy = new ModulePhy({ address: PHY_ADDRESS, trace, report, now });
  }

  /** Whether the far end sees a signal, given one from the host. */
  get transmits(): boolean {
    if (this.spec.medium === "passive") return true;
    const bySoftware = (this.#controls.get(Diagnostic.status) ?? 0) & Status.disabledBySoftware;
    return !this.#disabledByPin && !bySoftware && !this.faulty && (this.phy?.powered ?? true);
  }

  /** Only an optical module drives this. */
  get lossOfSignal(): boolean {
    return this.spec.medium === "optical" && !this.#live;
  }

  /** At 10 Gbit/s light alone gives the host a link. The slower modes negotiate, which needs both directions. */
  get hostLink(): HostLink | undefined {
    if (this.phy) return this.phy.hostLink;
    const { mode } = this.spec;
    const linked = this.#live && (this.transmits || mode === "10gbase-r");
    return linked ? { speed: speedOfMode(mode), fullDuplex: true, mode } : undefined;
  }

  get obstacle(): string | undefined {
    if (this.faulty) return "its transmitter has a fault";
    if (this.#disabledByPin && this.spec.medium !== "passive") return "TX_DISABLE is asserted";
    if (this.phy) return this.phy.obstacle;
    return !this.transmits ? "its transmitter is disabled by software" : this.#live ? undefined : "it has no signal";
  }

  connect(live: boolean): void {
    if (live === this.#live) return;
    this.#live = live;
    this.phy?.setCable(live && !this.#disabledByPin);
  }

  changeCable(cable: Cable): void {
    this.phy?.changeCable(cable);
  }

  /** Follows TX_DISABLE, which a copper module wires to its PHY's reset. */
  setDisabled(disabled: boolean): void {
    this.#disabledByPin = disabled;
    if (disabled) this.faulty = false;
    this.phy?.setCable(this.#live && !disabled);
    this.phy?.reset();
  }

  /** A write and then a read. Undefined if nothing acknowledges the address. */
  transfer(address: number, sent: Uint8Array, length: number): Uint8Array | undefined {
    const answers = address === Address.identity ||
      (address === Address.diagnostics && this.spec.medium === "optical") ||
      (address === Address.phy && this.phy !== undefined && !this.#disabledByPin);
    if (!answers) return undefined;
    const start = sent.at(0) ?? this.#pointers.get(address) ?? 0;
    const data = sent.subarray(1);
    if (address === Address.phy) {
      this.#pointers.set(address, start);
      return this.#accessPhy(start % PHY_REGISTERS, data, length);
    }
    data.forEach((byte, index) => this.#write(address, (start + index) % MEMORY_BYTES, byte));
    const memory = address === Address.identity ? this.#identity : this.#diagnostics();
    const first = start + data.length;
    this.#pointers.set(address, (first + length) % MEMORY_BYTES);
    return Uint8Array.from({ length }, (_, index) => memory[(first + index) % MEMORY_BYTES]);
  }

  /** Each register is two bytes, the high one first. */
  #accessPhy(register: number, data: Uint8Array, length: number): Uint8Array {
    if (data.length === 2) this.phy!.write(PHY_ADDRESS, register, data[0] << 8 | data[1]);
    if (![0, 2].includes(data.length) || ![0, 2].includes(length)) {
      this.context.report("violation", "a module's PHY was accessed by other than whole registers");
    }
    const value = length > 0 ? this.phy!.read(PHY_ADDRESS, register) : 0;
    return Uint8Array.from({ length }, (_, index) => index % 2 === 0 ? value >> 8 : value);
  }

  #write(address: number, offset: number, byte: number): void {
    if (address === Address.diagnostics && CONTROLS.includes(offset)) {
      this.#controls.set(offset, offset === Diagnostic.status ? byte & STATUS_WRITABLE : byte);
    } else this.context.report("violation", "a module's memory was written where it is read-only");
  }

  #diagnostics(): Uint8Array {
    const memory = diagnostics(this.transmits, this.#live);
    for (const [offset, byte] of this.#controls) memory[offset] = byte;
    memory[Diagnostic.status] |= (this.#disabledByPin ? Status.disabledByPin : 0) | (this.faulty ? Status.fault : 0) |
      (this.lossOfSignal ? Status.lossOfSignal : 0);
    return memory;
  }
}
