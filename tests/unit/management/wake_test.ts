import assert from "node:assert/strict";
import { setWake, wakeOf } from "../../../drivers/phy/extras.ts";

/** No model has such a PHY, so this is only its paged registers, by "page.register". */
function pagedPhy(identifier: number) {
  const registers = new Map([["0.2", identifier >> 16], ["0.3", identifier & 0xffff]]);
  let page = 0;
  const mdio = {
    read: (_, register) => registers.get(`${page}.${register}`) ?? 0,
    write: (_, register, value) => void (register === 22 ? page = value : registers.set(`${page}.${register}`, value)),
  };
  return { registers, phy: { mdio, address: 1, clause45: false } };
}

Deno.test("an 88E1510 is armed in the registers that Linux uses, and another PHY is left alone", () => {
  const { registers, phy } = pagedPhy(0x01410dd1);
  setWake(phy, "02:11:22:33:44:55");
  assert.partialDeepStrictEqual(
    Object.fromEntries(registers),
    { "17.25": 0x1102, "17.24": 0x3322, "17.23": 0x5544, "17.16": 0x5000, "3.18": 0x0880, "0.18": 0x0080 },
  );
  assert.deepEqual(wakeOf(phy), { armed: true });
  setWake(phy, undefined);
  assert.deepEqual([wakeOf(phy), registers.get("0.18")], [{ armed: false }, 0]);

  const other = pagedPhy(0x01410eb1);
  setWake(other.phy, "02:11:22:33:44:55");
  assert.deepEqual([wakeOf(other.phy), other.registers.size], [undefined, 2]);
});
