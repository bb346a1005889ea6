import assert from "node:assert/strict";
import { splitAccessRisk } from "../../../daemon/buses/split_accesses.ts";
import { DRIVERS } from "../../../drivers/registry.ts";

Deno.test("Only a paged chip on a bus without transactions gets the warning about split accesses", () => {
  const chips = DRIVERS.flatMap(({ chips }) => chips).filter(({ name }) => /^(88e6352|mt7531|qca8337)$/.test(name));
  const warned = (bus) => chips.filter((chip) => splitAccessRisk(chip, bus)).map(({ name }) => name);
  const ioctls = { name: "the MDIO bus of eth0" };
  assert.deepEqual(warned(ioctls), ["mt7531", "qca8337"]);
  assert.deepEqual(warned({ ...ioctls, transact() {} }), []);
  assert.match(splitAccessRisk(chips.at(-1), ioctls), /qca8337.*the MDIO bus of eth0/);
});
