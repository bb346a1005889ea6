/**
 * The base page of twisted-pair auto-negotiation (IEEE 802.3 clause 28), which clauses 22 and 45 lay out alike.
 *
 * @module
 */
import type { LinkMode } from "../../core/driver/link_settings.ts";
import { type CableSpeed, fullDuplexLink, type LinkStatus, modesWith, NO_LINK } from "./link.ts";

/** The fields of an advertisement, ours or the partner's. */
export const BASE_PAGE = { asymmetricPause: 11, pause: 10, full100: 8, half100: 7, full10: 6, half10: 5 } as const;

/** An advertisement as read. */
export type BasePage = Record<keyof typeof BASE_PAGE, number>;

/** The time that IEEE 802.3 gives a PHY to reset, and a little more. */
export const RESET_TIMEOUT_MS = 600;

const BEST_FIRST = [
  { ability: "full100", speed: 100, fullDuplex: true },
  { ability: "half100", speed: 100, fullDuplex: false },
  { ability: "full10", speed: 10, fullDuplex: true },
  { ability: "half10", speed: 10, fullDuplex: false },
] as const;

/** The outcome of negotiation. `fastSpeed` is a speed above 100 Mbit/s that other pages settled on. */
export function resolve(ours: BasePage, theirs: BasePage, fastSpeed: number | undefined): LinkStatus {
  const pause = ours.pause === 1 && theirs.pause === 1;
  if (fastSpeed !== undefined) return { ...fullDuplexLink(fastSpeed), pause };
  const best = BEST_FIRST.find(({ ability }) => ours[ability] && theirs[ability]);
  if (!best) return NO_LINK;
  return { up: true, speed: best.speed, fullDuplex: best.fullDuplex, pause: pause && best.fullDuplex };
}

/** The outcome of negotiation, where a PHY's own register has the speed. */
export function resolveAt(ours: BasePage, theirs: BasePage, cable: CableSpeed): LinkStatus {
  return { ...cable, up: true, pause: cable.fullDuplex && ours.pause === 1 && theirs.pause === 1 };
}

/** The modes in an advertisement, or in a register with the same names. */
export function pageModes(page: Omit<BasePage, "pause" | "asymmetricPause">): LinkMode[] {
  return modesWith({ "10half": page.half10, "10full": page.full10, "100half": page.half100, "100full": page.full100 });
}

/** The advertisement that offers some modes. */
export function pageOf(modes: readonly LinkMode[], pause: boolean): Record<keyof BasePage, boolean> {
  return {
    asymmetricPause: false,
    pause,
    full100: modes.includes("100full"),
    half100: modes.includes("100half"),
    full10: modes.includes("10full"),
    half10: modes.includes("10half"),
  };
}
