import assert from "node:assert/strict";
import { Catalog } from "../../../core/driver/catalog.ts";
import { UdsaError } from "../../../core/errors.ts";
import { loop } from "../../../drivers/loop/driver.ts";
import { TAGGERS } from "../../../taggers/registry.ts";

const marvell = { bus: "mdio", compatible: ["marvell,mv88e6085"] } as const;

/** A few chips of each kind, so that these tests do not change with the drivers' tables. */
export const catalog = new Catalog([loop, {
  name: "test",
  open: () => assert.fail("reading a board opens no chip"),
  chips: [
    { ...marvell, name: "88e6185", portCount: 10, taggers: ["dsa", "edsa"] },
    { ...marvell, name: "88e6341", portCount: 6, taggers: ["edsa", "dsa"] },
    { ...marvell, name: "88e6352", portCount: 7, taggers: ["edsa", "dsa"] },
    { name: "sja1110a", portCount: 11, bus: "spi", taggers: ["sja1110"] },
    { name: "vsc7512", portCount: 11, bus: "spi", taggers: ["ocelot", "ocelot-8021q"] },
    { name: "vsc9959", portCount: 6, bus: "mmio", taggers: ["ocelot", "ocelot-8021q"] },
  ],
}], TAGGERS);

/** The message with which an operation is refused. */
export function refusal(operation: () => unknown): string {
  try {
    operation();
  } catch (error) {
    if (error instanceof UdsaError) return error.message;
    throw error;
  }
  assert.fail("it was accepted");
}

/** An operation may succeed, or be refused in one line; anything else fails the test. */
export function acceptedOrRefused(operation: () => unknown) {
  try {
    operation();
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    assert.doesNotMatch(error.message, /\p{Cc}/u);
  }
}
