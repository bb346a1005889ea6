import type { Driver } from "../core/driver.ts";
import { loop } from "./loop/driver.ts";

/** Every driver, one line each. */
export const DRIVERS: readonly Driver[] = [
  loop,
];
