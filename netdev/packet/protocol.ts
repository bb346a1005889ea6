/**
 * What passes between the packet engine's main thread, which owns every descriptor, and its Worker, which moves frames.
 *
 * @module
 */
import type { RingDescription } from "../../ffi/net/packet_ring.ts";
import type { TagDescription } from "../../taggers/description.ts";
import type { TreeView } from "../../taggers/view.ts";
import type { DatapathPort } from "../engine.ts";

/**
 * A TAP's queues. They carry what the virtio-net header cannot: on the way out a steering program picks one, and on
 * the way in the flood programs see which was written to. Where there is no BPF, a TAP has only the first.
 */
export const Queue = {
  DATA: 0,
  /** Out: STP, LLDP and the like, which a flood of data cannot crowd out here. In: trapped frames. */
  CONTROL: 1,
  /** Out: the one copy of a broadcast that stands for those of the whole bridge. */
  FLOOD: 2,
  /** Out: frames of priority `n`, from 1, use this plus `n`. Only for taggers that carry a priority. */
  BEFORE_PRIORITIES: 2,
} as const;

/** The highest priority that has a queue. */
export const HIGHEST_PRIORITY = 7;

/** The first three bytes of the destinations of control frames: IEEE's reserved addresses, and PTP's. */
export const CONTROL_PREFIXES = [0x0180c2, 0x011b19] as const;

/** The most frames that may be on their way to the tagger's code. */
export const SLOW_PATH_LIMIT = 256;

/** The Worker's first message. */
export interface Start {
  readonly kind: "start";
  /** By slot, the descriptor of each {@link Queue}. */
  readonly queues: readonly (readonly number[])[];
  /** An eventfd. After its first datapath, the Worker sees a message only once this has been rung for it. */
  readonly doorbell: number;
  readonly counters: SharedArrayBuffer;
  /** The memory of a `SourceTable`. */
  readonly stations: SharedArrayBuffer;
  /** One number: the slow frames that were posted and are not yet handled. */
  readonly slowBacklog: Int32Array;
}

/** The rings of a conduit. */
export interface ConduitRings {
  /** Unique to this opening of the conduit. Only its sending ring may be replaced meanwhile. */
  readonly id: number;
  readonly control: RingDescription;
  readonly data: RingDescription;
  readonly send: RingDescription;
}

/** A new datapath. Once it is answered, the Worker has let go of any rings that it does not list. */
export interface Configure {
  readonly kind: "configure";
  /** Left out while it stays the same, so that the Worker keeps its plan. */
  readonly description?: TagDescription;
  readonly view: TreeView;
  readonly ports: readonly DatapathPort[];
  readonly locatesSenders?: boolean;
  readonly conduits: readonly (ConduitRings | undefined)[];
  /** How often a port's descriptors have been given a new interface. */
  readonly reopenings: number;
}

/** To the Worker. Each is answered with `done`. */
export type Request = Start | Configure | { readonly kind: "stop" };

/** From the Worker. */
export type Report =
  | { readonly kind: "done" }
  | { readonly kind: "slow-receive"; readonly conduit: number; readonly bytes: Uint8Array }
  | { readonly kind: "slow-send"; readonly slot: number; readonly bytes: Uint8Array };
