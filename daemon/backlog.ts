import type { HostChanges } from "../core/types/host.ts";

/** The host's changes that a tree has yet to follow. */
export class Backlog {
  /** Whether anything but addresses and groups has changed. */
  structure = false;
  #addresses = new Set<string>();
  #groups = new Set<string>();

  get any(): boolean {
    return this.structure || this.#addresses.size > 0 || this.#groups.size > 0;
  }

  add({ structure, addresses, groups }: HostChanges): void {
    this.structure ||= structure;
    for (const key of addresses) this.#addresses.add(key);
    for (const key of groups) this.#groups.add(key);
  }

  /** All of them, which leaves none. */
  take(): HostChanges {
    const changes = { structure: this.structure, addresses: this.#addresses, groups: this.#groups };
    [this.structure, this.#addresses, this.#groups] = [false, new Set(), new Set()];
    return changes;
  }
}
