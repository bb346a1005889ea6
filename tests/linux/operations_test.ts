import assert from "node:assert/strict";
import { operationRows } from "../support/operations.ts";
import { prepareKernel, SOURCE } from "./rig/kernel.ts";

Deno.test("docs/operations.md has each operation of Linux's dsa_switch_ops once", async () => {
  const path = `${SOURCE}/include/net/dsa.h`;
  const header = await Deno.readTextFile(path).catch(() => prepareKernel().then(() => Deno.readTextFile(path)));
  const [body] = header.match(/^struct dsa_switch_ops \{[^]*?^\};/m)!;
  const operations = Array.from(body.matchAll(/\(\*(\w+)\)\s*\(/g), ([, name]) => name);
  assert.deepEqual(operationRows().flatMap((row) => row.operations).sort(), operations.sort());
});
