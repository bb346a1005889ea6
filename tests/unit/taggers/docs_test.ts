import assert from "node:assert/strict";
import type { RulePlan } from "../../../taggers/plan.ts";
import { TAGGERS } from "../../../taggers/registry.ts";
import { canAddress, type Tagger } from "../../../taggers/tagger.ts";

function placements(rules: readonly RulePlan[]) {
  const used = (["prefix", "header", "tail"] as const).flatMap((placement) => {
    const longest = Math.max(...rules.map((rule) => rule[placement]));
    return longest > 0 ? [`${placement} ${longest}`] : [];
  });
  return used.join(", ") || "-";
}

function row(tagger: Tagger) {
  const { plan } = tagger;
  const count = (fits: (index: number) => boolean) => [...Array(64).keys()].filter(fits).length;
  const slow = [
    ...plan.receive.filter((rule) => rule.action === "slow"),
    ...plan.transmit.filter((rule) => rule.deferred),
  ];
  const tagged = plan.transmit.some((rule) => rule.fields.size > 0);
  return [
    `\`${tagger.name}\``,
    placements(plan.transmit),
    tagger.overhead,
    plan.minimumLength || "-",
    tagged ? count((index) => canAddress(tagger, index, 0, 4)) : "-",
    tagged ? count((port) => canAddress(tagger, 0, port, 4)) : "-",
    plan.flood.length > 0 ? "yes" : "-",
    [...new Set(slow.map((rule) => rule.name))].join(", ") || "-",
  ].join(" | ");
}

Deno.test("the table in docs/chips/taggers.md says what the descriptions say", () => {
  const page = Deno.readTextFileSync(new URL("../../../docs/chips/taggers.md", import.meta.url));
  const table = page.slice(page.indexOf("| Tagger ")).split("\n\n")[0].split("\n").slice(2);
  const rows = table.map((line) => line.split("|").slice(1, -1).map((cell) => cell.trim()).join(" | "));
  assert.deepEqual(rows, TAGGERS.map(row));
});
