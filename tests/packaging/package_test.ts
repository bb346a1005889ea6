import assert from "node:assert/strict";
import { dirname } from "node:path";
import { ROOT } from "../../packaging/tools.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { outputOf, PATH } from "../support/process.ts";
import { Scratch } from "../support/scratch.ts";
import { PATIENCE, sh } from "./support.ts";

/** Runs the daemon, so that its Worker must be found too. The wrong line shows that the types are real. */
const PROGRAM = `
import { type Board, builtins, Daemon, parseBoard } from "@udsa/udsa";

const text = 'tagger = "qca"\\n[[switch]]\\nchip = "loop"\\nport = [{ index = 0, conduit = "c0" }, { index = 1, label = "lan1" }]';
const board: Board = parseBoard(text, "inline", builtins);
// @ts-expect-error A board has no such key.
board.switches;
await using daemon = await Daemon.start({ board, catalog: builtins, runtimeDir: "run", engine: "packet" });
console.log((await daemon.status()).trees[0].switches[0].ports[1].interface);
`;

async function useFrom(project: Scratch, source: string) {
  project.write("package.json", '{ "private": true, "type": "module" }');
  project.write("program.ts", PROGRAM);
  await sh('cd "$1"; npm install --no-audit --no-fund "$2"', project.path, source);
  await using namespace = await Namespace.create();
  const options = { ...PATIENCE, env: { PATH: `${dirname(Deno.execPath())}:${PATH}` } };
  const run = async (script: string) =>
    outputOf(await namespace.run(["sh", "-ec", `cd ${project.path}; ${script}`], options), script);
  assert.equal(await run("ip link add c0 type veth; deno run -q -A --check program.ts"), "lan1\n");
  assert.match(await run("node_modules/.bin/udsa demo"), /checked/);
}

/** A git repository of the checkout as it is now, committed or not. */
async function snapshot(scratch: Scratch) {
  await sh(
    `git -C "$1" ls-files -z --cached --others --exclude-standard | tar -C "$1" --null --ignore-failed-read -cT - | tar -xC "$2"
    cd "$2"; git init -q; git add .; git -c user.name=test -c user.email=test@localhost commit -qm snapshot`,
    ROOT,
    scratch.path,
  );
}

netTest("the library and the command work from a package made by npm pack", async () => {
  using source = new Scratch();
  using project = new Scratch();
  await snapshot(source);
  const archive = (await sh('cd "$1"; npm pack --silent', source.path)).trim();
  await useFrom(project, `${source.path}/${archive}`);
});

netTest("the library and the command work when installed from a git URL", async () => {
  using source = new Scratch();
  using project = new Scratch();
  await snapshot(source);
  await useFrom(project, `git+file://${source.path}`);
});
