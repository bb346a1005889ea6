/**
 * `live_source.ts INTERFACE FRAME COUNT RUNS` has an interface receive one frame (in hexadecimal) COUNT times. For each
 * run it prints the nanoseconds from the first to the last.
 *
 * The kernel's test run of an XDP program, with live frames, takes pages from a pool and hands them up a list at a time,
 * as a card's driver does. Not every machine allows test runs, so this source is for the guest.
 *
 * @module
 */
import { Helper } from "../../../ffi/bpf/abi.ts";
import { Assembler } from "../../../ffi/bpf/assembler.ts";
import { BpfMap } from "../../../ffi/bpf/map.ts";
import { BpfProgram } from "../../../ffi/bpf/program.ts";
import { BpfRequest } from "../../../ffi/bpf/syscall.ts";
import { check } from "../../../ffi/errno.ts";
import { interfaceIndex } from "../../../ffi/net/interface.ts";

/** The frames that arrive together, which is a poll's usual budget. */
const BATCH = 64;

const PROG_TEST_RUN = 10;
const LIVE_FRAMES = 2;
/** Offsets in the request. */
const Run = { PROGRAM: 0, LENGTH: 8, DATA: 16, REPEAT: 32, CONTEXT_LENGTH: 40, CONTEXT: 48, FLAGS: 64, BATCH: 72 };
/** Offsets in `struct xdp_md`. */
const Xdp = { DATA: 0, DATA_END: 4 };
const XdpVerdict = { DROP: 1, PASS: 2 };
/** Offsets in the program's state. The times are in nanoseconds. */
const State = { SENT: 0, FIRST: 8, LAST: 16, SIZE: 24 };
const [CONTEXT, STATE] = ["r6", "r7"] as const;

function noteTimeOf(code: Assembler, number: number, place: number): void {
  const other = Symbol("other");
  code.load(8, "r0", STATE, State.SENT).jumpIf("r0", "!=", number, other);
  code.call(Helper.KTIME_GET_NS).store(8, STATE, place, "r0").label(other);
}

/** A page comes back from the pool as the router left it. */
function rewrite(code: Assembler, frame: Uint8Array): void {
  const [view, fits] = [new DataView(frame.buffer, frame.byteOffset), Symbol("fits")];
  code.load(4, "r1", CONTEXT, Xdp.DATA).load(4, "r2", CONTEXT, Xdp.DATA_END);
  code.alu("r0", "=", "r1").alu("r0", "+=", frame.length).jumpIf("r0", "<=", "r2", fits).exit(XdpVerdict.DROP);
  code.label(fits);
  for (let offset = 0; offset < frame.length; offset += 4) {
    const at = Math.min(offset, frame.length - 4);
    code.store(4, "r1", at, view.getInt32(at, true));
  }
}

function feed(name: string, frame: Uint8Array, count: number): number {
  using state = new BpfMap({ name: "bench_source", type: "array", valueSize: State.SIZE, entries: 1 });
  const code = new Assembler().alu(CONTEXT, "=", "r1").mapValue(STATE, state.fd.number);
  noteTimeOf(code, 0, State.FIRST);
  noteTimeOf(code, count - 1, State.LAST);
  code.load(8, "r0", STATE, State.SENT).alu("r0", "+=", 1).store(8, STATE, State.SENT, "r0");
  rewrite(code, frame);
  using program = BpfProgram.load("xdp", "bench_source", code.exit(XdpVerdict.PASS));

  const context = Uint32Array.of(0, frame.length, 0, interfaceIndex(name)!, 0, 0);
  const request = new BpfRequest().word(Run.PROGRAM, program.fd.number)
    .word(Run.LENGTH, frame.length).pointer(Run.DATA, frame)
    .word(Run.CONTEXT_LENGTH, context.byteLength).pointer(Run.CONTEXT, context)
    .word(Run.REPEAT, count).word(Run.FLAGS, LIVE_FRAMES).word(Run.BATCH, BATCH);
  check(request.send(PROG_TEST_RUN), "feed", name);
  const times = state.get(0)!;
  return Number(times.getBigUint64(State.LAST, true) - times.getBigUint64(State.FIRST, true));
}

const [name, frame, count, runs] = Deno.args;
for (let run = 0; run < Number(runs); run++) console.log(feed(name, Uint8Array.fromHex(frame), Number(count)));
