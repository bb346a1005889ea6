/**
 * The boards on which both drivers are put through the steps.
 *
 * @module
 */

import { boardOf } from "../boards.ts";

const CHIPS = ["88e6352", "88e6161", "88e6341", "88e6390", "sja1105t", "sja1105q", "sja1110a", "vsc7512"];

/** The text of each board's file, by the name that the table of known differences goes by. */
export const BOARDS: Readonly<Record<string, string>> = {
  ...Object.fromEntries(CHIPS.map((chip) => [chip, boardOf(chip)])),
  "88e6352 cascade": Deno.readTextFileSync(new URL("../../../boards/cascade.toml", import.meta.url)),
};
