/**
 * Every case of the selftests that does not pass, and why. A case that is not here must pass, and a row that excuses
 * nothing fails the run.
 *
 * @module
 */

import type { Case } from "./run.ts";

/** Who drives the chip. */
export type Driver = "linux" | "udsa";

/** Cases that do not pass, for one reason. */
export interface Exception {
  readonly selftest: string;
  readonly chips: RegExp;
  readonly drivers: readonly Driver[];
  readonly cases: RegExp;
  readonly outcome: Case["outcome"];
  /** Holds only with Debian 12's iproute2, or only with the newer one in `UDSA_LINUX_TOOLS`. */
  readonly tools?: "debian" | "newer";
  readonly reason: string;
}

/** The table. */
export const EXCEPTIONS: readonly Exception[] = [];
