import assert from "node:assert/strict";
import { dirname } from "node:path";
import { eventually } from "../support/eventually.ts";
import { blocksOf } from "../support/markdown.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { outputOf, PATH } from "../support/process.ts";
import { Scratch } from "../support/scratch.ts";
import { PATIENCE, sh, snapshot } from "./support.ts";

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

/** Follows the guide as the package has it, and then puts bugs into the example's driver. */
async function writeDriver(project: Scratch, { step }: Deno.TestContext) {
  await using namespace = await Namespace.create();
  const env = { PATH: `${dirname(Deno.execPath())}:${PATH}`, UDSA_RUNTIME_DIR: `${project.path}/run` };
  const shell = (script: string) => ["sh", "-ec", `cd ${project.path}\n${script}`];
  const run = (script: string) => namespace.run(shell(script), { ...PATIENCE, env });
  const withPlugin = "export UDSA_PLUGINS=acme/plugin.ts PATH=$PWD/node_modules/.bin:$PATH";

  await step("the driver's guide runs as it is written", async () => {
    const blocks = blocksOf(`${project.path}/node_modules/@udsa/udsa`, "docs/contributing/writing-a-driver.md");
    assert.deepEqual(blocks.filter(({ language }) => language !== "sh"), []);
    const script = `trap 'kill $(cat run/*.pid) 2> /dev/null || true' EXIT\n${blocks.map(({ text }) => text).join("")}`;
    const output = outputOf(await run(script), script);
    assert.match(output, /1 passed[^]*tagger acme[^]*checked[^]*switch 0: acme4[^]*port0.control +0x0081/);
  });

  await using sim = namespace.spawn(shell(`${withPlugin}; exec udsa sim acme/board.toml`), { env });
  await sim.printed(/^ready$/m);
  const start = () => namespace.spawn(shell(`${withPlugin}; exec udsa run --sim acme/board.toml`), { env });

  await step("capture and decode know the new tagger, and say what they lack without it", async () => {
    await using daemon = start();
    await daemon.printed(/^ready$/m);
    const script = `${withPlugin}; ip link set far-lan1 up; ip link set lan1 up; ip address add 192.0.2.1/24 dev lan1
      ping 192.0.2.2 > /dev/null 2>&1 & trap "kill $!" EXIT
      udsa capture -c 1 -w frames; udsa decode -j --tagger acme frames`;
    assert.equal(JSON.parse(outputOf(await run(script), script)).port, 1);
    assert.match((await run("node_modules/.bin/udsa decode frames")).stderr, /"acme" is not one of .* UDSA_PLUGINS/);
  });

  const driver = project.read("acme/driver.ts");
  const plant = (line: string, bug: string) => {
    project.write("acme/driver.ts", driver.replace(line, `${bug} ${line}`));
    return new RegExp(`TypeError.*\\n.* at .*acme/driver.ts:${driver.split(line)[0].split("\n").length}:`);
  };

  await step("a bug shows its stack: at the start, in the daemon's log, and to the command that meets it", async () => {
    const atStart = plant("ports[port].modify", "ports[99].name;");
    const { code, stderr } = await start().wait();
    assert.equal(code, 1);
    assert.match(stderr, atStart);

    const later = plant("ports[port].modify", "if (enabled && port === 1) ports[99].name;");
    await using daemon = start();
    await daemon.printed(/^ready$/m);
    await namespace.sh("ip link set lan1 up");
    await eventually(() => assert.match(daemon.stderr, later));
    await daemon.stop();

    const onRequest = plant("pollLink:", "phy: () => ports[99].name,");
    await start().printed(/^ready$/m);
    assert.match((await run(`${withPlugin}; udsa phy show`)).stderr, onRequest);
  });

  await step("a driver's own refusal is one line", async () => {
    project.write("acme/driver.ts", driver.replace("0xac4", "0xac5"));
    const { stderr } = await run(`${withPlugin}; udsa stop; udsa reg dump --sim --board acme/board.toml`);
    assert.equal(stderr, "udsa: Cannot open switch 0: it is no acme4\n");
  });
}

netTest("the library and the command work from a package made by npm pack", async (context) => {
  using source = new Scratch();
  using project = new Scratch();
  await snapshot(source);
  const archive = (await sh('cd "$1"; npm pack --silent', source.path)).trim();
  await useFrom(project, `${source.path}/${archive}`);
  await writeDriver(project, context);
});

netTest("the library and the command work when installed from a git URL", async () => {
  using source = new Scratch();
  using project = new Scratch();
  await snapshot(source);
  await useFrom(project, `git+file://${source.path}`);
});
