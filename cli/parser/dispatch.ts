import type { CommandSpec } from "../command.ts";
import { plainCall } from "./plain.ts";

/** Runs the command that the arguments name. A usage error is printed and sets the exit code. */
export async function dispatch(root: CommandSpec, version: string, args: readonly string[]): Promise<void> {
  const call = plainCall(root, args);
  if (call) await call();
  else await (await import("./commander.ts")).parseAndRun(root, version, args);
}
