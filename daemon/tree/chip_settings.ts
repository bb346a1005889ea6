import type { SwitchDriver } from "../../core/driver/driver.ts";
import { type ClockNote, LAST_TIME } from "../../core/driver/ptp.ts";
import { readInteger } from "../../core/driver/setting_values.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { unlessDamaged } from "../state/damaged.ts";

/** What the saved state has of one chip. It is not checked when the file is read. */
export interface SavedChip {
  readonly parameters?: Readonly<Record<string, number>>;
  readonly clock?: ClockNote;
}

function isNote(note: Partial<ClockNote>, maxPpb: number): boolean {
  const { ns, systemMs, ppb } = note;
  return typeof ns === "string" && /^\d{1,19}$/.test(ns) && BigInt(ns) <= LAST_TIME && Number.isSafeInteger(systemMs) &&
    Number.isInteger(ppb) && Math.abs(ppb!) <= maxPpb;
}

/** What commands have set on a tree's chips as a whole: their parameters and their clocks. */
export class ChipSettingStore {
  readonly #drivers: ReadonlyMap<number, SwitchDriver>;
  readonly #parameters = new Map<number, Record<string, number>>();

  constructor(drivers: ReadonlyMap<number, SwitchDriver>) {
    this.#drivers = drivers;
  }

  /** By switch index. */
  get saved(): Record<number, SavedChip> {
    return Object.fromEntries(
      this.#drivers.entries().map(([sw, { ptp }]) => [sw, { parameters: this.#parameters.get(sw), clock: ptp?.note }]),
    );
  }

  /** Tells a driver of a parameter's value, which its next `reset` or `adopt` applies. */
  want(sw: number, name: string, value: unknown): void {
    const { parameters = [], chip } = this.#drivers.get(sw)!;
    const parameter = parameters.find((parameter) => parameter.name === name);
    const failure = `Cannot set ${JSON.stringify(name)} on switch ${sw}`;
    if (!parameter) {
      const names = parameters.map(({ name }) => name).join(", ");
      throw new UdsaError(`${failure}: the ${chip.name} has ${names ? `the parameters ${names}` : "no parameters"}`);
    }
    const checked = readInteger(value, `${failure}: it`, parameter.min, parameter.max);
    const refusal = parameter.refusal?.(checked);
    if (refusal) throw new UdsaError(`${failure} to ${checked}: ${refusal}`);
    parameter.want(checked);
    this.#parameters.set(sw, { ...this.#parameters.get(sw), [name]: checked });
  }

  /** The same on a running chip. Returns what takes it back. */
  change(sw: number, name: string, value: unknown): () => void {
    const old = this.#parameters.get(sw) ?? {};
    const parameter = this.#drivers.get(sw)!.parameters?.find((parameter) => parameter.name === name);
    const oldValue = parameter && (old[name] ?? parameter.read());
    this.want(sw, name, value);
    return () => {
      parameter!.want(oldValue!);
      this.#parameters.set(sw, old);
    };
  }

  /** Takes over an earlier daemon's. What makes no sense is dropped with a warning. */
  restore(saved: Readonly<Record<number, SavedChip>> | undefined, log: Log): void {
    for (const [sw, { ptp }] of this.#drivers) {
      const { parameters, clock } = saved?.[sw] ?? {};
      if (ptp && clock) {
        if (isNote(clock, ptp.maxPpb)) ptp.resume(clock);
        else log.warn(`Dropping the saved clock of switch ${sw}: it is damaged`);
      }
      for (const [name, value] of Object.entries(parameters ?? {})) {
        unlessDamaged(log, () => this.want(sw, name, value));
      }
    }
  }
}
