/**
 * `deno task test:mutants [FAMILY…] [options]`: breaks the drivers' writes one at a time, and counts what the tests catch.
 *
 * @module
 */
import { Command, InvalidArgumentError } from "commander";
import { DELETIONS } from "./deletions.ts";
import { FAMILIES, type Family, JUDGES, NOT_JUDGES } from "./families.ts";
import { hookDrivers } from "./hooked_drivers.ts";
import { Hunt, type Outcome } from "./hunt.ts";
import { collectTests } from "./judges.ts";
import { draw, type Mutant } from "./mutant.ts";
import type { Site } from "./sites.ts";
import { SURVIVORS } from "./survivors.ts";

const DEFAULTS = { seed: 1, count: 100 };
const LEAST_SHARE = 0.95;
/** For a mutant that is listed as a survivor, to notice if it no longer is one. */
const LISTED_BUDGET_MS = 1000;

function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError("It must be a whole number above 0.");
  return Number(text);
}

const command = new Command("deno task test:mutants")
  .argument("[family...]", `any of ${FAMILIES.map(({ name }) => name).join(", ")}; by default all`)
  .option("--seed <number>", "which mutants to draw", wholeNumber, DEFAULTS.seed)
  .option("--count <number>", "mutants for each family", wholeNumber, DEFAULTS.count)
  .option("--only <pattern>", "try only those of them whose names match")
  .option("--budget <milliseconds>", "give up on a mutant after tests of this cost", wholeNumber)
  .option("--again", "take from the last run which tests reach which writes")
  .option("--verbose", "also name the mutants that are caught, each with its test")
  .parse(Deno.args, { from: "user" });
const options = command.opts();
const only = new RegExp(options.only ?? "");
const families = command.args.length === 0
  ? FAMILIES
  : command.args.map((wanted) =>
    FAMILIES.find(({ name }) => name === wanted) ?? command.error(`There is no family "${wanted}" in families.ts`)
  );

const nameOf = ({ site, change }: Mutant): string => `${site.id}, ${change}`;
const isOf = ({ name }: Family) => ({ file }: Site): boolean => file.startsWith(`${name}/`);
const problems: string[] = [];

function show(mutant: Mutant, { caughtBy, tried, reaching }: Outcome, reason?: string): void {
  if (caughtBy && !options.verbose) return;
  const fate = caughtBy ? `caught by ${caughtBy.file}: ${caughtBy.name}` : `passed ${tried} of ${reaching} tests`;
  console.log(`  ${caughtBy ? "caught" : "MISSED"} line ${mutant.site.line} of ${nameOf(mutant)}`);
  console.log(`    ${[fate, ...reason && !caughtBy ? [reason] : []].join(". ")}`);
}

async function tryDeletions(hunt: Hunt, sites: readonly Site[]): Promise<void> {
  for (const [step, id] of Object.entries(DELETIONS)) {
    const site = sites.find((site) => id.test(site.id));
    if (!site) problems.push(`deletions.ts no longer finds the call for ${step}`);
    if (!site || !families.some((family) => isOf(family)(site)) || !only.test(site.id)) continue;
    const { caughtBy } = await hunt.catch({ site, change: "dropped" }, options.budget ?? Infinity);
    console.log(`Without ${step}: ${caughtBy ? `fails ${caughtBy.file}: ${caughtBy.name}` : "no test fails"}`);
    if (!caughtBy) problems.push(`No test needs ${step}`);
  }
}

async function tryFamily(hunt: Hunt, family: Family, sites: readonly Site[]): Promise<string> {
  const own = sites.filter(isOf(family)).filter(({ writes }) => writes);
  const drawn = draw(own, (site) => hunt.partsOf(site), options.seed, options.count);
  const mutants = drawn.filter((mutant) => only.test(nameOf(mutant)));
  console.log(`${family.name}: ${mutants.length} mutants of ${own.length} write sites, seed ${options.seed}`);
  let caught = 0;
  for (const mutant of mutants) {
    const reason = SURVIVORS.find((row) => row.mutant.test(nameOf(mutant)))?.reason;
    const outcome = await hunt.catch(mutant, options.budget ?? (reason ? LISTED_BUDGET_MS : Infinity));
    show(mutant, outcome, reason);
    if (outcome.caughtBy) caught++;
    else if (!reason) problems.push(`survivors.ts has no reason for ${nameOf(mutant)}`);
  }
  const figure = `${family.name} ${caught} of ${mutants.length}`;
  if (caught < LEAST_SHARE * mutants.length) problems.push(`Too few were caught: ${figure}`);
  return figure;
}

async function run(): Promise<void> {
  const scratch = Deno.makeTempDirSync({ prefix: "udsa-mutants-" });
  const sites = hookDrivers(FAMILIES, scratch, (id) => Object.values(DELETIONS).some((named) => named.test(id)));
  const tests = await collectTests(JUDGES, NOT_JUDGES).finally(() => Deno.removeSync(scratch, { recursive: true }));
  console.log(`Finding which writes each of ${tests.length} tests reaches`);
  const hunt = await Hunt.start(tests, options.again ?? false);
  await tryDeletions(hunt, sites);
  const figures: string[] = [];
  for (const family of families) figures.push(await tryFamily(hunt, family, sites));
  console.log(`Caught: ${figures.join(", ")}`);
  problems.push(...hunt.broken.map((test) => `Fails with no mutant: ${test}`));
}

await run();
for (const problem of problems) console.error(problem);
Deno.exit(problems.length > 0 ? 1 : 0);
