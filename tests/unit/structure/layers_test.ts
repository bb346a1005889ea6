import assert from "node:assert/strict";
import { structureProblems } from "../../structure/layers.ts";

const problemsOf = (files: Record<string, string>) => structureProblems(new Map(Object.entries(files)));

Deno.test("imports along the layers pass, and so does one in a comment", () => {
  const files = {
    "daemon/a.ts": 'import { b } from "../core/b.ts";',
    "core/b.ts": '/**\n * import { a } from "../daemon/a.ts";\n */',
  };
  assert.deepEqual(problemsOf(files), []);
});

Deno.test("an import against the layers is named, however it is written", () => {
  for (
    const text of [
      'import { x } from "../cli/x.ts";',
      'import type {\n  X,\n  Y,\n} from "../cli/x.ts";',
      'export * from "../cli/x.ts";',
      'import "../cli/x.ts";',
      'const x = await import("../cli/x.ts");',
    ]
  ) assert.deepEqual(problemsOf({ "daemon/a.ts": text }), ["daemon/a.ts imports cli/x.ts, against the layers"]);
});

Deno.test("a model may not import a driver or a tagger", () => {
  const text = 'import "../../drivers/felix/registers.ts";\nimport "../../taggers/codec.ts";';
  assert.equal(problemsOf({ "sim/felix/chip.ts": text }).length, 2);
});

Deno.test("a circle is shown whole, even if it has only types", () => {
  const files = {
    "core/a.ts": 'import type { B } from "./x/b.ts";',
    "core/x/b.ts": 'import type { C } from "../c.ts";',
    "core/c.ts": 'import type { A } from "./a.ts";',
  };
  assert.deepEqual(problemsOf(files), ["An import circle: core/a.ts → core/x/b.ts → core/c.ts → core/a.ts"]);
});

Deno.test("a heap of loose files and a folder in no layer are refused", () => {
  const heap = Object.fromEntries(Array.from({ length: 21 }, (_, index) => [`ffi/${index}.ts`, ""]));
  assert.deepEqual(problemsOf(heap), ["ffi/ has 21 loose files; group them in folders"]);
  assert.match(problemsOf({ "misc/a.ts": "" })[0], /in no layer/);
});
