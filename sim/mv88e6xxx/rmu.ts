/**
 * The remote management unit: register accesses that come in a frame, and are answered in one.
 *
 * After the DSA tag come an ignored EtherType, a format, a spare word and a code. Register accesses follow as pairs of
 * a command and a value. The reply has the product's id in the spare word.
 *
 * @module
 */

import { hex, macAt, word } from "../parts/numbers.ts";
import type { Core } from "./core.ts";
import { emit } from "./egress.ts";
import { Kind, type Packet } from "./packet.ts";
import type { Port } from "./port.ts";
import { extract } from "./registers.ts";

const RMU_ADDRESS = 0x015043000000;
const MAC_LENGTH = 6;
/** What a request's tag has for a port and a code, and in the top of its VID. The rest of that is a sequence number. */
const RequestTag = { port: 0x1f, code: 0b010, vidHigh: 0xf } as const;
const FRAME_TO_REGISTER = 1;
const Offset = { format: 2, product: 4, code: 6, accesses: 8 } as const;
const FORMAT = 1;
const Code = { getId: 0x0000, registers: 0x2000 } as const;
const COMMAND = { op: [15, 10], address: [9, 5], register: [4, 0] } as const;
const Operation = { write: 1, read: 2 } as const;
const END_OF_LIST = 0xffff;
const ACCESS_LENGTH = 4;
const SWITCH_ID = 0x03;

/** Whether a frame is a request to this chip's unit, on the port that the unit listens to. */
export function isRemoteRequest(core: Core, port: Port, packet: Packet): boolean {
  return packet.port === RequestTag.port && packet.kind === Kind.fromCpu && packet.device === core.device &&
    packet.code === RequestTag.code && packet.vid >> 8 === RequestTag.vidHigh &&
    macAt(packet.bytes, 0) === RMU_ADDRESS && core.global1.remotePort === port.index;
}

/** Carries out the accesses, and fills in what was read. False at one that the model lacks. */
function access(core: Core, list: DataView): boolean {
  for (let offset = 0; offset + ACCESS_LENGTH <= list.byteLength; offset += ACCESS_LENGTH) {
    const command = list.getUint16(offset);
    if (command === END_OF_LIST) return true;
    const block = core.block(extract(command, COMMAND.address));
    const register = extract(command, COMMAND.register);
    const op = extract(command, COMMAND.op);
    if (block && op === Operation.read) list.setUint16(offset + 2, block.read(register));
    else if (block && op === Operation.write) block.write(register, list.getUint16(offset + 2));
    else {
      core.context.report("unimplemented", `remote management command ${hex(command, 4)}`);
      return false;
    }
  }
  core.context.report("violation", "a remote management request has no end of list");
  return false;
}

/** Carries out a request, and sends the reply out of the port that it came in by. */
export function answerRemoteRequest(core: Core, port: Port, request: Packet): void {
  const bytes = request.bytes.slice();
  const body = new DataView(bytes.buffer, request.body);
  const code = word(bytes, request.body + Offset.code);
  if (code === Code.registers && body.getUint16(Offset.format) === FORMAT) {
    core.context.accessedByFrame();
    if (!access(core, new DataView(bytes.buffer, request.body + Offset.accesses))) return;
  } else if (code !== Code.getId) return core.context.report("unimplemented", `remote management code ${hex(code, 4)}`);
  body.setUint16(Offset.format, FORMAT);
  body.setUint16(Offset.product, port.block.read(SWITCH_ID));
  bytes.copyWithin(0, MAC_LENGTH, 2 * MAC_LENGTH);
  for (let index = 0; index < MAC_LENGTH; index++) bytes[MAC_LENGTH + index] = core.global2.switchMac.at(index);
  emit(core, port, { ...request, bytes, kind: Kind.toCpu, code: FRAME_TO_REGISTER, port: 0 });
}
