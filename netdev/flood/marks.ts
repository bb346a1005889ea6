/**
 * What the engines and the flood programs tell each other about a frame. None of it uses `skb->mark`, which is the
 * user's.
 *
 * @module
 */

/** In `tc_index`, from an engine: the chip has not forwarded this frame, so the bridge must. */
export const TRAPPED_INDEX = 0xd5a1;

/** In `tc_index`, to an engine: send this copy with the tagger's flood rule; the other ports' were dropped. */
export const FLOOD_ONCE_INDEX = 0xd5a2;

/**
 * How an engine says that a frame is trapped: by writing it to the second queue of a TAP, or by setting `tc_index` to
 * {@link TRAPPED_INDEX} before the port's ingress.
 */
export type TrapSignal = "queue" | "tc_index";
