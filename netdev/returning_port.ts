/**
 * When a namespace is deleted, the kernel sends its real interfaces home and deletes the virtual ones. So an engine
 * makes such a port again, as it does one that was deleted, which Linux's own ports cannot be.
 *
 * @module
 */
import { interfaceIndex, interfaceName } from "../ffi/net/interface.ts";
import type { PortSpec } from "./engine.ts";

/** The name and ifindex of a port that returns: its label and its old ifindex, unless others have taken those. */
export function placeToReturnTo({ label }: PortSpec, ifindex: number): { name: string; ifindex?: number } {
  let name = label;
  // As the kernel names an interface that comes home to find its name in use.
  for (let number = ifindex; interfaceIndex(name) !== undefined; number++) name = `dev${number}`;
  return { name, ifindex: interfaceName(ifindex) === undefined ? ifindex : undefined };
}
