/**
 * What the readers of capture files produce.
 *
 * @module
 */
import type { Direction } from "../../taggers/inspect.ts";

/** The most bytes of one frame, or of one block, that a capture may hold. */
export const MAX_RECORD: number = 1 << 24;

/** The link type of plain Ethernet, which is what a conduit looks like to tcpdump when udsa drives the switch. */
export const ETHERNET = 1;

export const NANOSECONDS = 1_000_000_000n;

/** An interface that was captured on. */
export interface CaptureInterface {
  readonly linkType: number;
  readonly name?: string;
  /** The tagger that the file names for it. */
  readonly tagger?: string;
  /** The bytes of frame check sequence that its frames end with. */
  readonly fcs?: number;
}

/** One frame of a capture. */
export interface CapturedFrame {
  readonly interface: CaptureInterface;
  /** Nanoseconds since 1970. */
  readonly time?: bigint;
  readonly direction?: Direction;
  readonly bytes: Uint8Array;
  /** How long it was before the capture cut it short. */
  readonly wireLength: number;
}
