import { UdsaError } from "../core/errors.ts";
import { readAttribute } from "./sysfs.ts";

const CAPABILITIES = { CAP_NET_ADMIN: 12n, CAP_NET_RAW: 13n, CAP_SYS_ADMIN: 21n } as const;

/** A Linux capability that udsa may need. */
export type Capability = keyof typeof CAPABILITIES;

/** Those of these capabilities that the process lacks. Without /proc it cannot tell, and says none. */
export function missingCapabilities(...wanted: Capability[]): Capability[] {
  const effective = readAttribute("/proc/self/status")?.match(/^CapEff:\s*(\w+)/m)?.[1];
  if (effective === undefined) return [];
  return wanted.filter((name) => (BigInt(`0x${effective}`) >> CAPABILITIES[name] & 1n) === 0n);
}

/** Throws unless the process may create interfaces and open packet sockets. */
export function requireNetworkPrivileges(): void {
  const missing = missingCapabilities("CAP_NET_ADMIN", "CAP_NET_RAW");
  if (missing.length === 0) return;
  throw new UdsaError(`Cannot create interfaces: permission denied. Run as root, or with ${missing.join(" and ")}`);
}
