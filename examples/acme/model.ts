/**
 * A model of the imaginary switch. Like any model, it shares no constant with the driver or the tagger that it judges.
 *
 * @module
 */
import type { ChipDump, ChipModel, ModelBus, ModelContext, ModelSpec } from "@udsa/udsa";

const PORTS = [0, 1, 2, 3];
/** Frames on this port carry the tag. */
const HOST_PORT = 3;
const STATUS = 0;
const CONTROL = 1;
const TAG_START = 12;
const TAG_END = 16;

class Acme4 implements ChipModel {
  readonly #context: ModelContext;
  readonly #control = PORTS.map(() => 0);
  readonly #cable = PORTS.map(() => false);
  readonly bus: ModelBus;

  constructor(context: ModelContext) {
    this.#context = context;
    const { bus } = context.switch;
    const first = bus?.kind === "mdio" ? bus.address : 0;
    const refuse = (what: string): number => {
      context.report("violation", what);
      return 0xffff;
    };
    this.bus = {
      kind: "mdio",
      device: {
        answers: (address) => PORTS.includes(address - first),
        read: (address, register) => this.#registers(address - first)[register] ?? refuse("a read of no register"),
        write: (address, register, value) => {
          if (register === CONTROL) this.#control[address - first] = value;
          else refuse("a write to a register that takes none");
        },
        read45: () => refuse("clause 45"),
        write45: () => void refuse("clause 45"),
      },
    };
  }

  reset(): void {
    this.#control.fill(0);
  }

  /** Linux has no driver that could have left anything behind. */
  leaveUnbound(): void {}

  receive(port: number, frame: Uint8Array): void {
    if (!this.#enabled(port)) return;
    const [head, rest] = [frame.subarray(0, TAG_START), frame.subarray(TAG_START)];
    if (port === HOST_PORT) {
      const [high, low, , to] = rest;
      if (high === 0x88 && low === 0xb6) this.#send(to & 0xf, Uint8Array.of(...head, ...frame.subarray(TAG_END)));
      return;
    }
    for (const to of PORTS.filter((to) => this.#control[port] >> 4 + to & 1)) {
      this.#send(to, to === HOST_PORT ? Uint8Array.of(...head, 0x88, 0xb6, 0, port, ...rest) : frame);
    }
  }

  setCable(port: number, live: boolean): void {
    this.#cable[port] = live;
  }

  powered(): boolean {
    return true;
  }

  dump(): ChipDump {
    const blocks = PORTS.map((port) => {
      const { [STATUS]: status, [CONTROL]: control } = this.#registers(port);
      return [`port${port}`, { status, control }];
    });
    return { registers: Object.fromEntries(blocks), tables: {} };
  }

  #registers(port: number): number[] {
    return [0xac40 | Number(this.#cable[port]), this.#control[port]];
  }

  #enabled(port: number): boolean {
    return (this.#control[port] & 1) === 1;
  }

  #send(port: number, frame: Uint8Array): void {
    if (this.#enabled(port)) this.#context.transmit(port, frame);
  }
}

/** What `udsa sim` and a `SimBoard` build for an "acme4". */
export const acmeModel: ModelSpec = {
  chip: "acme4",
  bus: "mdio",
  hasPhy: (port) => port !== HOST_PORT,
  defaultMode: (port) => port === HOST_PORT ? "rgmii" : "internal",
  create: (context) => new Acme4(context),
};
