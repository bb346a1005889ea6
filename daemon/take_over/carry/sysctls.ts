/**
 * Carries an interface's IP settings, such as whether it forwards.
 *
 * @module
 */
import { SystemError } from "../../../ffi/errno.ts";
import { listFolder } from "../../../ffi/files.ts";
import { readAttribute, writeAttribute } from "../../../ffi/sysfs.ts";

const PROTOCOLS = ["ipv4", "ipv6"];
/** The first follows the interface's MTU, the second cannot be written, and the third must not be saved. */
const PASSED_OVER = ["mtu", "mc_forwarding", "stable_secret"];

function pathOf(name: string, key: string): string {
  const [protocol, setting] = key.split("/");
  return `/proc/sys/net/${protocol}/conf/${name}/${setting}`;
}

/** Each setting, by a key such as "ipv4/forwarding". */
export function readSysctls(name: string): Record<string, string> {
  const keys = PROTOCOLS.flatMap((protocol) =>
    listFolder(pathOf(name, `${protocol}/`)).filter((setting) => !PASSED_OVER.includes(setting))
      .map((setting) => `${protocol}/${setting}`)
  );
  return Object.fromEntries(keys.flatMap((key) => {
    const value = readAttribute(pathOf(name, key));
    return value === undefined ? [] : [[key, value]];
  }));
}

/** Writes the settings that differ. Throws if the interface would be left forwarding; `warn` hears of other faults. */
export function writeSysctls(
  name: string,
  wanted: Readonly<Record<string, string>>,
  warn: (text: string) => void,
): void {
  for (const [key, value] of Object.entries(wanted)) {
    try {
      const present = readAttribute(pathOf(name, key));
      if (present !== undefined && present !== value) writeAttribute(pathOf(name, key), value);
    } catch (error) {
      if (!(error instanceof SystemError) || (key.endsWith("forwarding") && value === "0")) throw error;
      warn(error.message);
    }
  }
}
