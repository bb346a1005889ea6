/**
 * Generic netlink, whose families are found by name.
 *
 * @module
 */
import { Errno } from "../errno.ts";
import { Attributes, stringAttribute } from "./attributes.ts";
import { type NetlinkSocket, type Subject, unlessErrno } from "./socket.ts";

/** `struct genlmsghdr`: command, version and two reserved bytes. */
const HEADER_SIZE = 4;
const CTRL_CMD_GETFAMILY = 3;
const CTRL_ATTR = { familyId: 1, familyName: 2, version: 3 } as const;

/** A family that the kernel has registered. */
export interface GenericFamily {
  readonly id: number;
  readonly version: number;
}

/** One command of a family. */
export interface GenericRequest {
  readonly family: GenericFamily;
  readonly command: number;
  readonly attributes: readonly Uint8Array[];
}

const CONTROLLER: GenericFamily = { id: 0x10, version: 2 };

/** Runs a command on a "generic" socket, and returns the attributes of each reply. */
export function genericRequest(
  socket: NetlinkSocket,
  { family, command, attributes }: GenericRequest,
  action: string,
  subject: Subject,
): Attributes[] {
  const parts = [Uint8Array.of(command, family.version, 0, 0), ...attributes];
  const replies = socket.request({ type: family.id, parts }, action, subject);
  return replies.map(({ payload }) => new Attributes(payload.subarray(HEADER_SIZE)));
}

/** Looks a family up; undefined if the kernel has none of that name. */
export function findFamily(socket: NetlinkSocket, name: string): GenericFamily | undefined {
  const attributes = [stringAttribute(CTRL_ATTR.familyName, name)];
  const request = { family: CONTROLLER, command: CTRL_CMD_GETFAMILY, attributes };
  const reply = unlessErrno([Errno.ENOENT], () => genericRequest(socket, request, "find netlink family", name))?.[0];
  const id = reply?.u16(CTRL_ATTR.familyId);
  return id === undefined ? undefined : { id, version: reply?.u32(CTRL_ATTR.version) ?? 0 };
}
