import assert from "node:assert/strict";
import { parseBoard } from "../../../board/load.ts";
import { SILENT_LOG } from "../../../core/log.ts";
import { builtins } from "../../../daemon/builtins.ts";
import { REGISTER_COMMANDS } from "../../../daemon/control/register_commands.ts";
import { openChips } from "../../../daemon/tree/open_chips.ts";
import { SimBoard } from "../../../sim/board/board.ts";
import { boardText } from "../../support/board_text.ts";

function open(chip: string, cpu: number) {
  const sim = new SimBoard(parseBoard(boardText([[chip, { 1: "lan1", [cpu]: "cpu:c0" }]]), chip, builtins));
  const driver = openChips(sim.board.trees[0], builtins, sim, SILENT_LOG).get(0)!;
  const ask = (command: string, args = {}) => REGISTER_COMMANDS[command](driver, { command, ...args });
  return { ask, read: (name: string) => ask("read-register", { name }) };
}

Deno.test("a register on MDIO is found by its block and offset, even one without a name", () => {
  const { read, ask } = open("88e6352", 5);
  assert.deepEqual(read("port1.4"), read("port1.control"));
  assert.equal(read("port1.0x03").value >> 4, 0x352);
  const named = new Set(ask("list-registers").map(({ name }) => name));
  const all = Array.from({ length: 32 }, (_, offset) => read(`global2.${offset}`).name);
  assert.ok(all.some((name) => !named.has(name) && /\.\d+$/.test(name)));
  // The next offset would spill into the address of another block.
  assert.throws(() => read("port1.32"), /numbers go from 0 to 0x1f/);
  assert.throws(() => read("4"), /names look like \w+\.\w+ or \w+\.0x/);
});

Deno.test("a register of a chip with one range of addresses is found by its address", () => {
  const sja1105 = open("sja1105q", 4);
  assert.equal(sja1105.read("0").value, 0xae00030e);
  assert.throws(() => sja1105.read("0x200000"), /numbers go from 0 to 0x1fffff/);
  const ocelot = open("vsc7512", 0);
  assert.equal(ocelot.read("0x70000").value >> 12 & 0xffff, 0x7512);
  assert.throws(() => ocelot.read("0x70002"), /in steps of 4/);
  assert.throws(() => ocelot.read("port1.4"), /give its address alone/);
});

Deno.test("a write by field keeps the other fields, and a wrong one changes nothing", () => {
  const { read, ask } = open("88e6352", 5);
  const write = (change: object) => ask("write-register", { name: "port1.control", ...change });
  write({ value: 0x047c });
  write({ fields: { state: 3, SNOOP: 0 } });
  assert.equal(read("port1.control").value, 0x007f);
  assert.throws(() => write({ fields: { snoop: 1, state: 4 } }), /state=4 in port1.control: it must be from 0 to 3/);
  assert.throws(() => write({ fields: { state: 0, sate: 1 } }), /"sate" in port1.control: its fields are .*state/);
  assert.throws(() => write({ fields: { state: -1 } }), /state must be a whole number/);
  assert.equal(read("port1.control").value, 0x007f);
});
