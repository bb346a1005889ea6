import assert from "node:assert/strict";
import * as fc from "fast-check";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../../../cli/command.ts";
import { parseAndRun } from "../../../cli/parser/commander.ts";
import { plainCall } from "../../../cli/parser/plain.ts";

Deno.test("a plain command line means without the parser what it means to the parser", async () => {
  let seen;
  const command = (name: string, syntaxes: string[], subcommands?: CommandSpec[]): CommandSpec => ({
    name,
    summary: "",
    examples: [],
    arguments: syntaxes.map((syntax) => ({ syntax, help: "" })),
    options: [
      JSON_OPTION,
      { syntax: "--take-over", help: "" },
      { syntax: "--engine <name>", help: "", default: "auto" },
      { syntax: "--loop <pair>", help: "", repeats: true },
    ],
    subcommands,
    run({ args, flag, value, list }: Invocation) {
      seen = [name, args, flag("json"), flag("take-over"), value("engine"), list("loop")];
    },
  });
  const commands = [command("none", []), command("two", ["<a>", "[b]"]), command("many", ["<a>", "<b...>"])];
  const root = {
    name: "udsa",
    summary: "",
    examples: [],
    subcommands: [...commands, command("sim", ["[a]"], commands)],
  };
  const names = ["none", "two", "many", "sim"];
  const word = fc.constantFrom(
    ...names,
    "lan0",
    "",
    "help",
    "-j",
    "--json",
    "--take-over",
    "--engine",
    "-",
    "--",
    "-5",
  );
  let plain = 0;
  const property = fc.asyncProperty(fc.constantFrom(...names), fc.array(word, { maxLength: 4 }), async (name, rest) => {
    const call = plainCall(root, [name, ...rest]);
    if (!call) return;
    plain++;
    call();
    const direct = seen;
    seen = undefined;
    await parseAndRun(root, "0", [name, ...rest]);
    assert.deepEqual(direct, seen);
  });
  await fc.assert(property, { seed: 1, numRuns: 1500 });
  assert.ok(plain > 200, `only ${plain} lines were plain`);
});
