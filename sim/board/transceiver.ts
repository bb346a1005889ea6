/**
 * What can lie between a chip's pins and a cable.
 *
 * @module
 */

import type { PhyModel } from "../phy/copper.ts";
import type { Cable, HostLink } from "../phy/negotiation.ts";

/** A PHY on the board, or a cage. */
export interface Transceiver {
  /** The PHY, or that of the module. */
  readonly phy: PhyModel | undefined;
  /** Whether the far end sees a signal. */
  readonly powered: boolean;
  /** The link that the chip is shown. */
  readonly hostLink: HostLink | undefined;
  /** Why no frame gets through, if none does. */
  readonly obstacle: string | undefined;
  /** Says whether something live is at the far end, and catches up with the clock. Must be cheap. */
  connect(live: boolean): void;
  changeCable(cable: Cable): void;
  /** Takes on the state in which Linux leaves it when its port goes away. */
  leaveUnbound(): void;
}
