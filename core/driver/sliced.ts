/**
 * Any driver's long operations in slices, whether or not it has them so.
 *
 * @module
 */
import { type Sliced, whole } from "../sliced.ts";
import { addressKey } from "../types/chip_state.ts";
import type { FoundAddress, SlicedOperations, SwitchDriver } from "./driver.ts";

/** Every operation that may come in slices. */
export type AllSliced = Required<Omit<SlicedOperations, "closePort">>;

/** A driver's own slices, and for the rest its plain operations as one slice each. */
export function slicedOf(driver: SwitchDriver): AllSliced {
  const own: Partial<SlicedOperations> = driver.sliced ?? {};
  return {
    adopt: (tagger) => own.adopt?.(tagger) ?? whole(() => driver.adopt?.(tagger)),
    setPort: (port, config) => own.setPort?.(port, config) ?? whole(() => driver.setPort(port, config)),
    setLag: (lag, entry) => own.setLag?.(lag, entry) ?? whole(() => driver.setLag?.(lag, entry)),
    setRules: (rules) => own.setRules?.(rules) ?? whole(() => driver.setRules?.(rules)),
    flush: (port, vid) => own.flush?.(port, vid) ?? whole(() => driver.flush?.(port, vid)),
    commit: () => own.commit?.() ?? whole(() => driver.commit?.()),
    counters: (port) => own.counters?.(port) ?? whole(() => driver.counters?.(port) ?? {}),
    resources: () => own.resources?.() ?? whole(() => driver.resources?.() ?? []),
    addresses: () => own.addresses?.() ?? [driver.addresses?.() ?? []],
  };
}

/** The addresses of a walk, each once: one that moved meanwhile is where it was seen last. */
export function* distinctAddresses(walk: Iterable<readonly FoundAddress[]>): Sliced<FoundAddress[]> {
  const found = new Map<string, FoundAddress>();
  for (const batch of walk) {
    for (const address of batch) found.set(addressKey(address), address);
    yield;
  }
  return [...found.values()];
}
