/**
 * The driver on its model, judged by where frames come out. It needs no privileges.
 *
 * @module
 */
import { addModels, builtins, CLOSED_PORT, loadBoard, openChips, SimBoard } from "@udsa/udsa";
import * as acme from "./plugin.ts";

addModels(acme.models);
const catalog = builtins.with(acme);
const FRAME = new Uint8Array(60).fill(0xff, 0, 6).fill(2, 6, 12);

/** `node:assert` would have the project install Node's types. */
function expect(actual: unknown, wanted: unknown): void {
  const [got, want] = [JSON.stringify(actual), JSON.stringify(wanted)];
  if (got !== want) throw new Error(`Expected ${want}, but got ${got}`);
}

Deno.test("a standalone port reaches the host and nothing else, and a reset closes it", () => {
  const sim = new SimBoard(loadBoard(`${import.meta.dirname}/board.toml`, catalog));
  const driver = openChips(sim.board.trees[0], catalog, sim, console).get(0)!;
  const exits = (): string[] => sim.inject("lan0", FRAME).map(({ port }) => port);

  for (const [port, forwardTo] of [[0, [3]], [1, [3]], [3, [0, 1]]] as const) {
    driver.setPort(port, { ...CLOSED_PORT, enabled: true, stp: "forwarding", forwardTo });
  }
  expect(exits(), ["c0"]);
  driver.reset("acme");
  expect(exits(), []);
  expect(sim.reports(), []);
});
