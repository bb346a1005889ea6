import assert from "node:assert/strict";
import { namesIn } from "../../packaging/tools.ts";
import { examplesOf, PAGES } from "../support/doc_examples.ts";
import { netTest } from "../support/namespace.ts";
import { Scratch } from "../support/scratch.ts";
import { sh, snapshot } from "./support.ts";

// tests/linux/examples_test.ts runs those that are for a board.
netTest("the examples for a checkout run as they are written, in a copy with few of the tests", async ({ step }) => {
  using checkout = new Scratch();
  await snapshot(checkout);
  // `deno task test` is one of them. The suite takes many minutes, and has its own run.
  await sh(
    `cd "$1"; find tests/unit tests/net tests/release tests/hil -name '*_test.ts' ! -name example_test.ts -delete`,
    checkout.path,
  );
  let output = "";
  for (const { place, text } of PAGES.flatMap(examplesOf).filter(({ where }) => where === "checkout")) {
    await step(place, async () => void (output += await sh(`cd "$1"\n${text}`, checkout.path)));
  }
  assert.match(output, /checked[^]* [1-9]\d* passed/);
  assert.deepEqual(namesIn(`${checkout.path}/dist`), ["udsa-aarch64", "udsa-x86_64"]);
});
