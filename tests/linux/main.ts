/**
 * `deno task test:linux [--quick] [FILE…] [options of deno test]`: builds what is missing, then runs the tests.
 *
 * @module
 */

import { fileURLToPath } from "node:url";
import { messageOf } from "../../core/errors.ts";
import { prepareOpenWrt } from "../support/openwrt/root.ts";
import { downloadDependencies } from "../support/packages.ts";
import { mustRun } from "./rig/host.ts";
import { prepareKernel } from "./rig/kernel.ts";

try {
  await prepareKernel();
  await prepareOpenWrt();
} catch (error) {
  console.error(messageOf(error));
  Deno.exit(1);
}

const passedOn = Deno.args.filter((argument) => argument !== "--quick");
const all = passedOn.some((argument) => argument.endsWith(".ts")) ? [] : [fileURLToPath(new URL(".", import.meta.url))];
// As in tests/main.ts, the tests start in an empty network namespace, so that nothing can reach the machine's own
// interfaces. The bundler that they use is downloaded on first use, so it runs once before that.
const scratch = await Deno.makeTempFile({ suffix: ".js" });
await downloadDependencies();
await mustRun(Deno.execPath(), "bundle", "--quiet", scratch);
await Deno.remove(scratch);
const tests = new Deno.Command("unshare", {
  args: ["--net", "--", Deno.execPath(), "test", "--allow-all", "--no-check", ...all, ...passedOn],
  env: { UDSA_LINUX_QUICK: Deno.args.includes("--quick") ? "1" : "" },
}).spawn();
Deno.exit((await tests.status).code);
