/**
 * What the drivers of all families have in common.
 *
 * @module
 */
import {
  type ChipState,
  distinctAddresses,
  finish,
  type FoundAddress,
  type LinkState,
  type PhyControl,
  type RegisterAccess,
  type Resource,
  type SettingGroup,
  type SlicedOperations,
  UdsaError,
} from "./api.ts";
import type { PhyLocation } from "./phy/link.ts";
import { linkGroup } from "./phy/link_group.ts";
import type { PortLink } from "./phy/port_link.ts";

/** The part of `SwitchDriver` that follows from its sliced operations, and from each port having a `PortLink`. */
export abstract class SwitchBase {
  abstract readonly sliced: SlicedOperations & Required<Pick<SlicedOperations, "adopt" | "addresses" | "resources">>;

  /** Undefined for a port that the board does not use. */
  protected abstract linkOf(port: number): PortLink | undefined;

  /** The settings of `udsa port set`. See `linkGroup`. */
  protected linkSettings(has: Parameters<typeof linkGroup>[1]): SettingGroup {
    return linkGroup((port) => this.linkOf(port)!, has);
  }

  adopt(tagger: string): ChipState | undefined {
    return finish(this.sliced.adopt(tagger));
  }

  addresses(): FoundAddress[] {
    return finish(distinctAddresses(this.sliced.addresses()));
  }

  resources(): Resource[] {
    return finish(this.sliced.resources());
  }

  pollLink(port: number): LinkState {
    return this.linkOf(port)!.poll();
  }

  portObstacle(port: number): string | undefined {
    return this.linkOf(port)?.obstacle;
  }

  phyControl(port: number): PhyControl {
    return this.linkOf(port)!;
  }

  phy(port: number): PhyLocation | undefined {
    return this.linkOf(port)?.phy;
  }
}

/** The same registers, of which those with such names decide where frames go. */
export function withForwarding(access: RegisterAccess, names: RegExp): RegisterAccess {
  return { ...access, forwarding: () => access.names().filter((name) => names.test(name)) };
}

/** What a driver knows of its chip only from a successful `reset` or `adopt` until the next one begins. */
export class RunningState<State> {
  readonly #owner: string;
  /** Undefined while the chip is in no known state. */
  current: State | undefined;

  /** `owner` names the chip in errors. */
  constructor(owner: string) {
    this.#owner = owner;
  }

  /** The state, for an operation that cannot do without. */
  require(): State {
    if (!this.current) throw new UdsaError(`Cannot change ${this.#owner}: it has not been reset or adopted`);
    return this.current;
  }
}
