/**
 * Keeps the tc filters that a chip holds from acting on the host as well.
 *
 * A tcx program that accepts a frame ends the hook, so the filters behind it never run. Ours lasts only as long as this
 * process: with no daemon to follow the filters, it is better that one acts twice than that a new one never does.
 *
 * @module
 */
import type { Offload } from "../core/reconciler/offload.ts";
import { Skb, Verdict } from "../ffi/bpf/abi.ts";
import { Assembler } from "../ffi/bpf/assembler.ts";
import type { Direction } from "../ffi/bpf/clsact.ts";
import { attachedIds, linkProgram } from "../ffi/bpf/hook.ts";
import { BpfProgram } from "../ffi/bpf/program.ts";
import { Errno } from "../ffi/errno.ts";
import { unlessErrno } from "../ffi/netlink/socket.ts";

interface Place {
  readonly ifindex: number;
  readonly direction: Direction;
}

function acceptingProgram(): Assembler {
  // Accepting a frame sets its `tc_index` from its class, and the engines need what is there.
  return new Assembler().load(4, "r0", "r1", Skb.TC_INDEX).store(4, "r1", Skb.TC_CLASS, "r0").exit(Verdict.ACCEPT);
}

function placesOf(offload: Offload | undefined): Map<string, Place> {
  const places = offload?.ports.flatMap(({ link, filters }) =>
    filters?.silenced.map((direction): Place => ({ ifindex: link!.ifindex, direction })) ?? []
  );
  return new Map(places?.map((place) => [`${place.ifindex} ${place.direction}`, place]));
}

/** Why the filters of an interface cannot be silenced. Call it only where bpf(2) is allowed. */
export function skipSwObstacle(ifindex: number): string | undefined {
  if (attachedIds(ifindex, "ingress") !== undefined) return undefined;
  return "they would act on the host as well, since the kernel has no tcx (Linux 6.6)";
}

/** Does for one tree's offloaded filters what tc's `skip_sw` does under a kernel driver. */
export class SkipSw implements Disposable {
  readonly #links = new Map<string, { readonly link: Disposable; readonly program?: number }>();

  /** Lets the filters run again that the chips will not hold; without `offload`, all. Call it before the chips change. */
  release(offload?: Offload): void {
    const wanted = placesOf(offload);
    for (const [key, { link }] of this.#links) {
      if (wanted.has(key)) continue;
      link[Symbol.dispose]();
      this.#links.delete(key);
    }
  }

  /** Silences the filters that the chips hold by now. */
  silence(offload: Offload): void {
    for (const [key, { ifindex, direction }] of placesOf(offload)) {
      const last = (): number | undefined => attachedIds(ifindex, direction)?.at(-1);
      const old = this.#links.get(key);
      // Ours must come last, or it would silence other tcx programs too.
      if (old && old.program === last()) continue;
      using program = BpfProgram.load("tc", "udsa_silence", acceptingProgram());
      const link = unlessErrno([Errno.ENODEV], () => linkProgram(ifindex, direction, program));
      if (!link) continue;
      old?.link[Symbol.dispose]();
      this.#links.set(key, { link, program: last() });
    }
  }

  [Symbol.dispose](): void {
    this.release();
  }
}
