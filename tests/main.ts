/**
 * `deno task test`: installs what the tests need, and runs them. Arguments go to `deno test`; paths among them replace
 * the default ones.
 *
 * @module
 */
import { messageOf } from "../core/errors.ts";
import { downloadDependencies, NETWORK_TOOLS, requirePackages } from "./support/packages.ts";

const EVERYTHING = ["mod.ts", "taggers", "tests/unit", "tests/net", "tests/release", "tests/hil"];
/** What makes FIT images. */
const IMAGE_TOOLS = { "u-boot-tools": "mkimage", "device-tree-compiler": "dtc" };

async function exitCodeOf([program, ...args]: string[]): Promise<number> {
  return (await new Deno.Command(program, { args }).spawn().status).code;
}

const root = Deno.uid() === 0;
try {
  if (root) await requirePackages({ ...NETWORK_TOOLS, ...IMAGE_TOOLS });
  else console.error("Without root, the tests that need network namespaces are skipped.");
  await downloadDependencies();
} catch (error) {
  console.error(messageOf(error));
  Deno.exit(1);
}

// Some tests enter a namespace with their own thread. Starting them in an empty one means that code which runs after
// the thread has left again cannot reach the machine's interfaces. There is no network there, so download first.
const isolation = root ? ["unshare", "--net", "--"] : [];
const paths = Deno.args.some((arg) => /^tests\b|\.ts$/.test(arg)) ? [] : EVERYTHING;
const test = [Deno.execPath(), "test", "-A", "--no-check", "--parallel", "--doc", ...Deno.args, ...paths];
Deno.exit(await exitCodeOf([...isolation, ...test]));
