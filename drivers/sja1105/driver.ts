import type { Driver } from "../../core/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import { CHIPS } from "./chips.ts";

/** Lets boards with these chips be validated and simulated. It cannot run one. */
export const sja1105: Driver = {
  name: "sja1105",
  chips: CHIPS,
  open({ switch: { index, chip } }): never {
    throw new UdsaError(`Cannot drive switch ${index}: udsa has a model of the ${chip}, but no driver`);
  },
};
