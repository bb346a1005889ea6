/**
 * The known difference of every family's PHYs.
 *
 * @module
 */

import type { Json } from "../../../../sim/model.ts";
import type { Finding, KnownDifference } from "../compare.ts";
import { asWhenUp } from "./ports.ts";

const POWER_DOWN = 0x0800;
const ASYMMETRIC_PAUSE = 0x0800;

function setUpAndOff(finding: Finding): Json | undefined {
  const running = asWhenUp(finding);
  if (/\.(pma_)?control$/.test(finding.fact)) return Number(running) | POWER_DOWN;
  return finding.fact.endsWith(".advertise") ? Number(running) & ~ASYMMETRIC_PAUSE : running;
}

/** The rows. */
export const PHYS: readonly KnownDifference[] = [
  {
    boards: /./,
    fact: /^(board_)?phy\d+\./,
    steps: /^ports down/,
    role: "user",
    udsa: setUpAndOff,
    reason:
      "Linux leaves a PHY as from reset until its port is up; udsa sets it up the same at once, and powers it down",
  },
];
