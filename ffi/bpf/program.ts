/**
 * eBPF programs.
 *
 * @module
 */
import { check, Errno, SystemError } from "../errno.ts";
import { Fd } from "../fd.ts";
import { cString, fromCString } from "../libc.ts";
import { Assembler } from "./assembler.ts";
import { BpfRequest, Command } from "./syscall.ts";

const TYPES = { socket: 1, tc: 3, xdp: 6 } as const;
const Load = { TYPE: 0, COUNT: 4, CODE: 8, LICENCE: 16, LOG_LEVEL: 24, LOG_SIZE: 28, LOG: 32, NAME: 48 } as const;
const InfoRequest = { FD: 0, SIZE: 4, INFO: 8 } as const;
const Info = { NAME: 64, SIZE: 80 } as const;
const INSTRUCTION_SIZE = 8;
const LOG_SIZE = 1 << 20;
const LOG_LINES_SHOWN = 4;

/** Where a program can be attached. */
export type ProgramType = keyof typeof TYPES;

/** A loaded program. It lives for as long as its descriptor, or any hook that it is attached to. */
export class BpfProgram implements Disposable {
  private constructor(readonly fd: Fd, readonly name: string) {}

  /** Loads a program. `name` has at most 15 letters, digits and underscores. A refusal quotes the verifier. */
  static load(type: ProgramType, name: string, source: Assembler): BpfProgram {
    const label = `the BPF program ${name}`;
    const code = source.assemble();
    const request = new BpfRequest()
      .word(Load.TYPE, TYPES[type])
      .word(Load.COUNT, code.length / INSTRUCTION_SIZE)
      .pointer(Load.CODE, code)
      .pointer(Load.LICENCE, cString("Dual MIT/GPL"))
      .name(Load.NAME, name);
    const result = request.send(Command.PROG_LOAD);
    if (result >= 0) return new BpfProgram(new Fd(result, label), name);

    // Logging slows the verifier down, so it is asked for only now.
    const log = new Uint8Array(LOG_SIZE);
    const again = request.word(Load.LOG_LEVEL, 1).word(Load.LOG_SIZE, LOG_SIZE).pointer(Load.LOG, log)
      .send(Command.PROG_LOAD);
    if (again >= 0) return new BpfProgram(new Fd(again, label), name);
    const reason = fromCString(log).trim().split("\n").slice(-LOG_LINES_SHOWN).join("; ");
    throw new SystemError("load", -result, label, reason || undefined);
  }

  /** Opens the program with this id, whoever loaded it. Undefined if it has gone. */
  static byId(id: number): BpfProgram | undefined {
    const label = `BPF program ${id}`;
    const result = new BpfRequest().word(0, id).send(Command.PROG_GET_FD_BY_ID);
    if (result === -Errno.ENOENT) return undefined;
    using stack = new DisposableStack();
    const fd = stack.use(new Fd(check(result, "open", label), label));
    const info = new Uint8Array(Info.SIZE);
    const request = new BpfRequest()
      .word(InfoRequest.FD, fd.number)
      .word(InfoRequest.SIZE, info.length)
      .pointer(InfoRequest.INFO, info);
    check(request.send(Command.OBJ_GET_INFO_BY_FD), "inspect", label);
    stack.move();
    return new BpfProgram(fd, fromCString(info.subarray(Info.NAME)));
  }

  [Symbol.dispose](): void {
    this.fd.close();
  }
}

/** Why this process cannot load tc programs, if it cannot. */
export function bpfObstacle(): string | undefined {
  try {
    using _probe = BpfProgram.load("tc", "udsa_probe", new Assembler().exit(0));
    return undefined;
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    if (error.errno === Errno.EPERM) return "bpf(2) is not permitted; it needs root outside any user namespace";
    if (error.errno === Errno.ENOSYS) return "the kernel has no bpf(2)";
    return `the kernel does not load BPF programs (${error.code})`;
  }
}
