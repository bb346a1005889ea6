// The tests themselves start in a namespace without a network.
import { requirePackages } from "../support/packages.ts";

if (Deno.uid() === 0) await requirePackages({ keepalived: "keepalived" });
