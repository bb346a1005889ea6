import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../../../", import.meta.url));
const FOLDERS = "board|boards|cli|core|daemon|docs|drivers|examples|ffi|netdev|packaging|sim|taggers|tests";
/** Turns of phrase that tell of a past run or an earlier version. */
const HISTORY =
  /\b(tried once|was tried|were tried|not been repeated|in each of \w+ runs|used to be|previously|formerly|at the time of writing|an earlier version|has since)\b/i;

function filesIn(folder: string, ending: string): string[] {
  return [...Deno.readDirSync(join(ROOT, folder))].flatMap(({ name, isDirectory }) => {
    if (isDirectory) return filesIn(join(folder, name), ending);
    return name.endsWith(ending) ? [join(folder, name)] : [];
  });
}

const read = (path: string) => Deno.readTextFileSync(join(ROOT, path));
const proseOf = (page: string) => read(page).replace(/^ *```[^]*?^ *```/gm, "");
const PAGES = ["README.md", ...filesIn("docs", ".md"), ...filesIn("tests", ".md")];

/** As GitHub makes them. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)]
    .map(([, title]) => title.toLowerCase().replace(/[^\w\- ]/g, "").replaceAll(" ", "-"));
}

function linksOf(page: string) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => (
    { target: path ? relative(ROOT, join(ROOT, dirname(page), path)) : page, anchor }
  ));
}

Deno.test("every link in the docs leads to a file and a heading", () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter(({ target, anchor }) => !existsSync(join(ROOT, target)) || anchor && !anchorsOf(target).includes(anchor))
      .map(({ target, anchor }) => `${page}: ${target}#${anchor ?? ""}`)
  );
  assert.deepEqual(broken, []);
});

Deno.test("every path that the docs name exists, and so does every page that the code names", () => {
  const named = (files: string[], pattern: RegExp) =>
    files.flatMap((file) => [...read(file).matchAll(pattern)].map(([, path]) => ({ file, path })));
  const code = FOLDERS.split("|").flatMap((folder) => filesIn(folder, ".ts"));
  const missing = [
    ...named(PAGES, new RegExp(`\`((?:${FOLDERS})/[\\w/.-]*)\``, "g")),
    ...named(code, /\b(docs\/[\w/-]+\.md)\b/g),
  ].filter(({ path }) => !existsSync(join(ROOT, path)));
  assert.deepEqual(missing, []);
});

Deno.test("the manual's contents list every page", () => {
  const listed = linksOf("docs/README.md").map(({ target }) => target);
  assert.deepEqual(filesIn("docs", ".md").filter((page) => page !== "docs/README.md" && !listed.includes(page)), []);
});

Deno.test("no page tells a history", () => {
  const found = PAGES.map((page) => [page, HISTORY.exec(proseOf(page).replaceAll("\n", " "))?.[0]]);
  assert.deepEqual(found.filter(([, phrase]) => phrase), []);
});
