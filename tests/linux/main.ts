/**
 * `deno task test:linux [--quick] [FILE…] [options of deno test]`: builds what is missing, then runs the tests.
 *
 * @module
 */

import { fileURLToPath } from "node:url";
import { messageOf } from "../../core/errors.ts";
import { prepareKernel } from "./rig/kernel.ts";

try {
  await prepareKernel();
} catch (error) {
  console.error(messageOf(error));
  Deno.exit(1);
}

const passedOn = Deno.args.filter((argument) => argument !== "--quick");
const all = passedOn.some((argument) => argument.endsWith(".ts")) ? [] : [fileURLToPath(new URL(".", import.meta.url))];
const tests = new Deno.Command(Deno.execPath(), {
  args: ["test", "--allow-all", "--no-check", ...all, ...passedOn],
  env: { UDSA_LINUX_QUICK: Deno.args.includes("--quick") ? "1" : "" },
}).spawn();
Deno.exit((await tests.status).code);
