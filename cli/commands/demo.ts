import { UdsaError } from "../../core/errors.ts";
import { Errno, isErrno } from "../../ffi/errno.ts";
import { Fd, OpenFlag } from "../../ffi/fd.ts";
import { enterNewNamespace } from "../../ffi/net/namespace.ts";
import { missingCapabilities } from "../../ffi/privileges.ts";
import { allModels, findModel } from "../../sim/registry.ts";
import type { CommandSpec } from "../command.ts";
import { showDemo } from "../demo/show.ts";
import { selfCommand } from "../self.ts";

/** Set for the second start, so that a user namespace that grants too little is not tried for ever. */
const INSIDE = "UDSA_DEMO_INSIDE";

/** `udsa demo`. */
export const command: CommandSpec = {
  name: "demo",
  summary: "Run udsa on a chip model in private namespaces, and check what it shows",
  description: "Needs root, or else user namespaces and access to /dev/net/tun. It touches none of your interfaces.",
  options: [{
    syntax: "--chip <name>",
    help: "any chip that has a model",
    default: "88e6352",
    choices: allModels().map(({ chip }) => chip),
  }],
  examples: ["udsa demo", "udsa demo --chip sja1105q"],
  async run({ value }): Promise<void> {
    const model = findModel(value("chip")!);
    requireTun();
    if (missingCapabilities("CAP_SYS_ADMIN", "CAP_NET_ADMIN", "CAP_NET_RAW").length > 0) {
      Deno.exitCode = await runInUserNamespace(model.chip);
      return;
    }
    // Everything is made in this namespace, and goes with the process.
    enterNewNamespace();
    await showDemo(model);
  },
};

function requireTun(): void {
  try {
    Fd.open("/dev/net/tun", OpenFlag.RDWR).close();
  } catch (error) {
    if (isErrno(error, Errno.EACCES, Errno.EPERM)) throw needs("root, or read and write access to /dev/net/tun");
    if (isErrno(error, Errno.ENOENT, Errno.ENODEV)) throw needs("/dev/net/tun, from the kernel's tun module");
    throw error;
  }
}

function needs(what: string): UdsaError {
  return new UdsaError(`Cannot run the demo: it needs ${what}`);
}

/** A process with threads cannot enter a user namespace, so `unshare` starts a new one there. */
async function runInUserNamespace(chip: string): Promise<number> {
  const unshare = (program: string[], stderr: "inherit" | "null"): Promise<Deno.CommandStatus> =>
    new Deno.Command("unshare", { args: ["-U", "-r", "-n", ...program], env: { [INSIDE]: "1" }, stderr }).spawn()
      .status;
  try {
    if (Deno.env.has(INSIDE) || !(await unshare(["true"], "null")).success) {
      throw needs("root, since this system gives ordinary users no user namespaces with a network of their own");
    }
    return (await unshare([...selfCommand(), "demo", "--chip", chip], "inherit")).code;
  } catch (error) {
    throw error instanceof Deno.errors.NotFound ? needs("root, or the unshare program") : error;
  }
}
