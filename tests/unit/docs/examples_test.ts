import assert from "node:assert/strict";
import { ROOT } from "../../../packaging/tools.ts";
import { examplesOf, PAGES } from "../../support/doc_examples.ts";
import { blocksOf } from "../../support/markdown.ts";
import { outputOf, run } from "../../support/process.ts";

/** A line that starts a daemon or a sim, and would hold the reader's shell or race with the next line. */
const FOREGROUND = /\budsa (run|sim)(?![^#\n"]*--background)( +(--|\S*[./])[^\n]*| *&.*|)$/m;

Deno.test("every block of the README and the bring-up guide has a place where a test runs it", () => {
  for (const page of PAGES) {
    const fences = Deno.readTextFileSync(`${ROOT}/${page}`).match(/^\s*(```|~~~)/gm)!;
    assert.equal(blocksOf(ROOT, page).length, fences.length / 2);
    assert.ok(examplesOf(page).length > 0);
  }
});

Deno.test("the examples of the manual and of --help start the daemon and the sim with --background", async () => {
  const files = outputOf(await run(["find", `${ROOT}/docs`, `${ROOT}/cli/commands`, "-type", "f"]), "find").split("\n");
  const pages = [
    "README.md",
    ...files.filter((file) => file.endsWith(".md")).map((file) => file.slice(ROOT.length + 1)),
  ];
  const texts = pages.flatMap((page) => blocksOf(ROOT, page)).filter(({ language }) => language === "sh")
    .map(({ text }) => text);
  for (const file of files.filter((file) => file.endsWith(".ts"))) {
    const lists = Deno.readTextFileSync(file).match(/examples: \[[^]*?["'],?\s*\]/g) ?? [];
    texts.push(...lists.flatMap((list) => Array.from(list.matchAll(/"(udsa [^"]*)"/g), ([, line]) => line)));
  }
  assert.ok(texts.some((text) => text.includes("udsa sim --background")));
  assert.match("udsa run --take-over &", FOREGROUND);
  assert.deepEqual(texts.filter((text) => FOREGROUND.test(text)), []);
});
