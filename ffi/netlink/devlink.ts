/**
 * The regions that a kernel driver offers through devlink: its chip's registers, read under its own locks.
 *
 * @module
 */
import { Attributes, stringAttribute, u32Attribute } from "./attributes.ts";
import { findFamily, type GenericFamily, genericRequest } from "./generic.ts";
import type { NetlinkSocket } from "./socket.ts";

const Command = { list: 42, snapshot: 44, discard: 45, read: 46 } as const;
const ATTRIBUTE = { bus: 1, device: 2, port: 3, region: 88, snapshot: 92, chunks: 93, chunk: 94, data: 95 } as const;
const HEADER_SIZE = 4;

/** A region of a device, or of one of its ports. */
export interface Region {
  readonly bus: string;
  readonly device: string;
  readonly name: string;
  readonly port?: number;
}

function dump(socket: NetlinkSocket, family: GenericFamily, command: number, attributes: Uint8Array[]): Attributes[] {
  const request = { type: family.id, parts: [Uint8Array.of(command, family.version, 0, 0), ...attributes] };
  return socket.dump(request, "read", "devlink's regions").map(({ payload }) =>
    new Attributes(payload.subarray(HEADER_SIZE))
  );
}

/** Every region, on a "generic" socket; none on a kernel without devlink. */
export function listRegions(socket: NetlinkSocket): Region[] {
  const family = findFamily(socket, "devlink");
  return (family ? dump(socket, family, Command.list, []) : []).map((reply) => ({
    bus: reply.string(ATTRIBUTE.bus) ?? "",
    device: reply.string(ATTRIBUTE.device) ?? "",
    name: reply.string(ATTRIBUTE.region) ?? "",
    port: reply.u32(ATTRIBUTE.port),
  }));
}

/** Takes a snapshot of a region, reads it and discards it. */
export function readRegion(socket: NetlinkSocket, { bus, device, name, port }: Region): Uint8Array {
  const family = findFamily(socket, "devlink")!;
  const region = [
    stringAttribute(ATTRIBUTE.bus, bus),
    stringAttribute(ATTRIBUTE.device, device),
    stringAttribute(ATTRIBUTE.region, name),
    ...port === undefined ? [] : [u32Attribute(ATTRIBUTE.port, port)],
  ];
  const ask = (command: number, attributes: Uint8Array[], action: string): Attributes[] =>
    genericRequest(socket, { family, command, attributes }, action, `the region ${name} of ${device}`);
  const id = ask(Command.snapshot, region, "take a snapshot of").at(0)?.u32(ATTRIBUTE.snapshot) ?? 0;
  const snapshot = [...region, u32Attribute(ATTRIBUTE.snapshot, id)];
  try {
    const chunks = dump(socket, family, Command.read, snapshot)
      .flatMap((reply) => reply.nested(ATTRIBUTE.chunks).allNested(ATTRIBUTE.chunk));
    return Uint8Array.from(chunks.flatMap((chunk) => [...chunk.bytes(ATTRIBUTE.data) ?? []]));
  } finally {
    ask(Command.discard, snapshot, "discard the snapshot of");
  }
}
