import assert from "node:assert/strict";
import { withResults } from "../../evidence/page.ts";

const EMPTY = "Prose.\n\n<!-- Written by `deno task evidence` from here on. -->\n";
const TESTS = new Map([["a_test.ts", ["one", "two"]]]);
const result = (test, outcome, commit, date) => ({ test, outcome, commit, date });

Deno.test("the evidence page names each result's commit, and says which tests have none", () => {
  const page = withResults(EMPTY, TESTS, [result("one", "passed: 5 of 5 cases", "abc1234", "2026-01-02")]);
  assert.match(page, /^Prose\.$/m);
  assert.match(page, /^\| one \| passed: 5 of 5 cases \| abc1234 \| 2026-01-02 \|$/m);
  assert.match(page, /^\| two \| no run recorded \|/m);
  assert.equal(withResults(page, TESTS, []), page);
});

Deno.test("a later failure replaces a pass, and an older log replaces nothing", () => {
  const page = withResults(EMPTY, TESTS, [result("one", "passed", "abc1234", "2026-01-02")]);
  assert.match(
    withResults(page, TESTS, [result("one", "failed", "def5678", "2026-01-02")]),
    /one \| failed \| def5678/,
  );
  assert.equal(withResults(page, TESTS, [result("one", "failed", "0001111", "2026-01-01")]), page);
});
