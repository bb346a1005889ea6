/**
 * A whole board in memory, with no I/O.
 *
 * @module
 */

import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Board } from "../../core/types/topology.ts";
import type { ReportKind } from "../context.ts";
import { NO_PAYLOAD, Op, type Reply, type Request, Status } from "../server/protocol.ts";
import { BusOutage, type Fault, parseFault } from "./faults.ts";
import { type BoardDump, type Report, SimHandle } from "./handle.ts";
import { simLayout } from "./layout.ts";
import { type Jack, type PlacedChip, Wiring } from "./wiring.ts";

/** A frame that left the board. */
export interface Emitted {
  /** A user port's label, or a conduit. */
  readonly port: string;
  readonly frame: Uint8Array;
}

/** How to build a board. */
export interface SimBoardOptions {
  /** The models' clock, in milliseconds. By default the real one. */
  readonly now?: () => number;
  /** Pairs of user ports with a cable between them. */
  readonly loops?: readonly (readonly [string, string])[];
  /** Models for the board's PHYs in place of the generic one, by label: `{ wan: "88e1510" }`. */
  readonly phys?: Readonly<Record<string, string>>;
  /** Straps the chips to forward between all ports from power-on, instead of waiting for software. */
  readonly unmanaged?: boolean;
  readonly trace?: (line: string) => void;
  /** Hears each report the first time that it is made. */
  readonly onReport?: (report: Report) => void;
}

/** The shortest frame on a wire, without its FCS. */
const MIN_FRAME = 60;
/** A real storm never ends; here one frame may cause this many crossings of the board's own cables. */
const MAX_CROSSINGS = 256;
const MAX_REPORTS = 1000;
const MDIO_ADDRESSES = 32;
const WORD = 0x10000;

class Refusal extends UdsaError {
  constructor(readonly status: number, message: string) {
    super(message);
  }
}

function padded(frame: Uint8Array): Uint8Array {
  if (frame.length >= MIN_FRAME) return frame;
  const longer = new Uint8Array(MIN_FRAME);
  longer.set(frame);
  return longer;
}

function success(value = 0, payload = NO_PAYLOAD): Reply {
  return { status: Status.ok, value, payload };
}

function json(value: unknown): Reply {
  return success(0, new TextEncoder().encode(JSON.stringify(value)));
}

/** Chip models with their cascade links, PHYs and buses. Every cable starts plugged in. */
export class SimBoard extends SimHandle {
  readonly #wiring: Wiring;
  readonly #clock: () => number;
  /** The models' time. It stands still during a bus access or a frame's way through the board. */
  #now: number;
  readonly #reports = new Map<string, { -readonly [Key in keyof Report]: Report[Key] }>();
  #inFlight: { to: Jack; frame: Uint8Array; looped?: boolean }[] = [];
  #unsettled = false;
  #emitted: Emitted[] = [];
  #outage: BusOutage | undefined;
  #accesses = 0;
  #stormDrops = 0;

  constructor(board: Board, private readonly options: SimBoardOptions = {}) {
    super(simLayout(board));
    this.#clock = options.now ?? (() => performance.now());
    this.#now = this.#clock();
    this.#wiring = new Wiring(this.layout, {
      unmanaged: options.unmanaged ?? false,
      phys: new Map(Object.entries(options.phys ?? {})),
      trace: options.trace,
      now: () => this.#now,
      transmit: (from, frame) => this.#transmit(from, padded(frame)),
      accessedByFrame: () => this.#unsettled = true,
      report: (chip, kind, message) => this.#report(chip, kind, message),
    });
    for (const [first, second] of options.loops ?? []) this.#wiring.loop(first, second);
    this.#wiring.settle();
  }

  /** The labels and conduits whose cables leave the board. */
  get ends(): string[] {
    return this.#wiring.jacks.flatMap((jack) => jack.name === undefined || jack.peer ? [] : [jack.name]);
  }

  /** Plugs or unplugs the cable of a user port, by its label, or of a CPU port, by its conduit. */
  setCable(port: string, plugged: boolean): void {
    const jack = this.#wiring.jack(port);
    this.#now = this.#clock();
    jack.plugged = plugged;
    if (jack.peer) jack.peer.plugged = plugged;
    this.#wiring.settle();
  }

  /** Whether the far end of a port's cable sees a signal. */
  powered(port: string): boolean {
    return this.#wiring.jack(port).powered;
  }

  /** Sends a frame into a port, padded as on a wire, and returns what {@link collect} then would. */
  inject(port: string, frame: Uint8Array): Emitted[] {
    this.#now = this.#clock();
    this.#inFlight.push({ to: this.#wiring.jack(port), frame: padded(frame) });
    this.#deliver();
    return this.collect();
  }

  /** Whether a pause, a shaper or a gate holds back any frame. */
  get waiting(): boolean {
    return this.#wiring.chips.some(({ model }) => model.queues?.waiting);
  }

  /** Lets the queues catch up with the clock, and returns what {@link collect} then would. */
  advance(): Emitted[] {
    this.#catchUp();
    return this.collect();
  }

  /** Takes the frames that have left the board since the last call. A bus access can make a chip send one. */
  collect(): Emitted[] {
    const emitted = this.#emitted;
    this.#emitted = [];
    return emitted;
  }

  execute(request: Request): Reply {
    try {
      this.#catchUp();
      const reply = this.#dispatch(request);
      this.#wiring.settle();
      this.#deliver();
      return reply;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { status: error.status, value: 0, payload: new TextEncoder().encode(error.message) };
    }
  }

  #catchUp(): void {
    this.#now = this.#clock();
    for (const { model } of this.#wiring.chips) model.queues?.advance();
    this.#deliver();
  }

  #transmit(from: Jack, frame: Uint8Array): void {
    from.noteSending();
    if (from.loopsBack) this.#inFlight.push({ to: from, frame, looped: true });
    else if (from.peer) this.#inFlight.push({ to: from.peer, frame });
    else if (from.name !== undefined) this.#emitted.push({ port: from.name, frame });
  }

  #deliver(): void {
    if (this.#inFlight.length === 0) return;
    let done = 0;
    try {
      while (done < this.#inFlight.length && done <= MAX_CROSSINGS) {
        const { to, frame, looped } = this.#inFlight[done++];
        if (to.open) to.noteArrival(frame);
        if (to.open || looped) to.chip.model.receive(to.port.index, frame);
      }
    } finally {
      this.#stormDrops += this.#inFlight.length - done;
      this.#inFlight = [];
    }
    if (this.#unsettled) this.#wiring.settle();
    this.#unsettled = false;
  }

  #report(chip: number, kind: ReportKind, message: string): void {
    const key = `${chip} ${kind} ${message}`;
    const known = this.#reports.get(key);
    if (known !== undefined) known.count++;
    else if (this.#reports.size < MAX_REPORTS) {
      const report = { chip, kind, message, count: 1 };
      this.#reports.set(key, report);
      this.options.onReport?.(report);
    }
  }

  #dispatch(request: Request): Reply {
    switch (request.op) {
      case Op.mdioRead:
      case Op.mdioWrite:
      case Op.mdioRead45:
      case Op.mdioWrite45:
        return success(this.#accessMdio(request));
      case Op.spiTransfer:
      case Op.mmioRead:
      case Op.mmioWrite:
        return this.#accessChip(request);
      case Op.reset:
        this.#setReset(this.#chip(request.target ?? 0), Boolean(request.value));
        return success();
      case Op.dump:
        return json(this.#dump());
      case Op.reports: {
        const reply = json([...this.#reports.values()]);
        if (request.value) this.#reports.clear();
        return reply;
      }
      case Op.fault:
        this.#injectFault(readFault(request.payload));
        return success();
      default:
        throw new Refusal(Status.invalid, `the sim has no operation ${request.op}`);
    }
  }

  #chip(number: number): PlacedChip {
    const chip = this.#wiring.chips[number];
    if (chip === undefined) throw new Refusal(Status.noSuchTarget, `the running sim's board has no chip ${number}`);
    return chip;
  }

  #countAccess(): void {
    this.#accesses++;
    if (this.#outage?.strikes(this.#now)) throw new Refusal(Status.busError, "injected bus error");
  }

  #accessMdio({ op, target = 0, address = 0, device = 0, register = 0, value = 0 }: Request): number {
    const wire = this.#wiring.hostBuses[target];
    if (wire === undefined) throw new Refusal(Status.noSuchTarget, "the running sim's board has no such bus");
    const registers = op === Op.mdioRead || op === Op.mdioWrite ? MDIO_ADDRESSES : WORD;
    const fits = (number: number, limit: number): boolean => number >>> 0 === number && number < limit;
    if (!fits(address, MDIO_ADDRESSES) || !fits(device, MDIO_ADDRESSES) || !fits(register, registers)) {
      throw new Refusal(Status.invalid, `address ${address}, device ${device}, register ${register} is out of range`);
    }
    if (!fits(value, WORD)) throw new Refusal(Status.invalid, `${value} does not fit in 16 bits`);
    this.#countAccess();
    if (op === Op.mdioRead) return wire.read(address, register);
    if (op === Op.mdioRead45) return wire.read45(address, device, register);
    if (op === Op.mdioWrite) wire.write(address, register, value);
    else wire.write45(address, device, register, value);
    return 0;
  }

  #accessChip({ op, target = 0, address = 0, register = 0, value = 0, payload = NO_PAYLOAD }: Request): Reply {
    const { held, model: { bus } } = this.#chip(target);
    if (bus.kind === "mdio" || (bus.kind === "spi") !== (op === Op.spiTransfer)) {
      throw new Refusal(Status.noSuchTarget, `the running sim's chip ${target} is on ${bus.kind}`);
    }
    this.#countAccess();
    if (bus.kind === "spi") return success(0, held ? new Uint8Array(payload.length) : bus.transfer(payload));
    if (op === Op.mmioRead) return success(held ? 0xffffffff : bus.read32(address, register) >>> 0);
    if (!held) bus.write32(address, register, value);
    return success();
  }

  #setReset(chip: PlacedChip, held: boolean): void {
    if (held === chip.held) return;
    chip.context.trace?.(held ? "reset asserted" : "reset released");
    chip.held = held;
    chip.model.reset();
    this.#wiring.settle();
  }

  #injectFault(fault: Fault): void {
    const chips = "chip" in fault && fault.chip !== undefined ? [this.#chip(fault.chip)] : this.#wiring.chips;
    if (fault.kind === "noise") {
      const phys = chips.flatMap(({ jacks, model }) => jacks.get(fault.port)?.phy ?? model.phyOf?.(fault.port) ?? []);
      if (phys.length === 0) throw new Refusal(Status.noSuchTarget, `port ${fault.port} has no PHY that counts errors`);
      for (const phy of phys) phy.countErrors(fault.count ?? 1);
    }
    if (fault.kind === "bus-error") this.#outage = new BusOutage(fault);
    if (fault.kind === "clear") this.#outage = undefined;
    for (const chip of chips) {
      if (fault.kind === "stuck-busy") chip.faults.stuckBusy = true;
      if (fault.kind === "chip-id") chip.faults.chipId = fault.id;
      if (fault.kind === "clear") Object.assign(chip.faults, { stuckBusy: false, chipId: undefined });
      if (fault.kind === "reset" && !chip.held) {
        this.#setReset(chip, true);
        this.#setReset(chip, false);
      }
    }
  }

  #dump(): BoardDump {
    const chips = this.#wiring.chips.map(({ sw, model, jacks }) => {
      const { registers, tables } = model.dump();
      for (const [port, { phy }] of jacks) if (phy) registers[`board_phy${port}`] = phy.dump();
      return { tree: sw.tree, index: sw.index, chip: sw.chip, registers, tables };
    });
    const signals = Object.fromEntries(
      this.#wiring.jacks.flatMap((jack) => jack.port.role === "user" ? [[jack.port.label, jack.signals]] : []),
    );
    return { chips, signals, timeMs: this.#now, accesses: this.#accesses, stormDrops: this.#stormDrops };
  }
}

function readFault(payload: Uint8Array | undefined): Fault {
  try {
    return parseFault(JSON.parse(new TextDecoder().decode(payload)));
  } catch (error) {
    throw new Refusal(Status.invalid, messageOf(error));
  }
}
