/**
 * Prepares this machine for `deno task test`.
 *
 * @module
 */
import { messageOf } from "../core/errors.ts";
import { NETWORK_TOOLS, requirePackages } from "./support/packages.ts";

try {
  await requirePackages(NETWORK_TOOLS);
} catch (error) {
  console.error(messageOf(error));
  Deno.exit(1);
}
