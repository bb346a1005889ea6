import {
  type Capabilities,
  type ChipInfo,
  type Driver,
  type LinkState,
  NO_OFFLOADS,
  type SwitchDriver,
} from "../../core/driver/driver.ts";

const CHIP: ChipInfo = { name: "loop", bus: "none", taggers: "any" };

/** A chip with no registers and no offloads. It speaks any tagger, and its links are always up. */
export const loop: Driver = {
  name: "loop",
  chips: [CHIP],
  open: (context): SwitchDriver => ({
    chip: CHIP,
    capabilities: (): Capabilities => ({ ...NO_OFFLOADS, maxMtu: 16000 }),
    reset(): void {},
    setPort(): void {},
    pollLink(port: number): LinkState {
      const fixed = context.switch.ports.find(({ index }) => index === port)?.fixedLink;
      return { up: true, speed: fixed?.speed ?? 1000, fullDuplex: fixed?.fullDuplex ?? true };
    },
  }),
};
