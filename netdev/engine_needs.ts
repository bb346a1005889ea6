/**
 * Finds out beforehand, changing nothing, whether an engine can run and what it lacks.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import { Errno, isErrno } from "../ffi/errno.ts";
import { inNamespace, newNamespace } from "../ffi/net/namespace.ts";
import { openPacketFd } from "../ffi/net/packet.ts";
import { tunObstacle } from "../ffi/net/tap.ts";
import { unlessErrno } from "../ffi/netlink/socket.ts";
import { requireNetworkPrivileges } from "../ffi/privileges.ts";
import type { Tagger } from "../taggers/tagger.ts";
import { bpfEngineObstacle, hasVeth } from "./bpf/probe.ts";
import type { EngineChoice } from "./choose_engine.ts";
import { ConduitGuard } from "./conduit/guard.ts";

/** Why an engine cannot run. */
export interface EngineObstacle {
  /** A clause that names the cause, and what to install if that would help. */
  readonly reason: string;
  /** The kernel modules that are missing. */
  readonly modules: readonly string[];
}

const LOOPBACK = 1;

/** Undefined if the engine that this choice leads to can serve the tagger here. */
export function engineObstacle(choice: EngineChoice, tagger: Tagger): EngineObstacle | undefined {
  const common = refusal(requireNetworkPrivileges, []) ?? lacking(tunObstacle(), ["tun"]) ?? packetSocketObstacle();
  if (common) return common;
  // Where "auto" cannot have the BPF engine it takes the other, and where it can, the other runs too.
  if (choice !== "bpf") return guardObstacle();
  const reason = bpfEngineObstacle(tagger);
  return reason === undefined ? undefined : { reason, modules: hasVeth() ? [] : ["veth"] };
}

function lacking(reason: string | undefined, modules: readonly string[]): EngineObstacle | undefined {
  return reason === undefined ? undefined : { reason, modules };
}

function refusal(attempt: () => void, modules: readonly string[]): EngineObstacle | undefined {
  try {
    attempt();
    return undefined;
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    return { reason: error.message, modules };
  }
}

function packetSocketObstacle(): EngineObstacle | undefined {
  try {
    openPacketFd(0).close();
    return undefined;
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    if (!isErrno(error, Errno.EAFNOSUPPORT)) return lacking(error.message, []);
    return lacking("the kernel has no packet sockets; load the af_packet module", ["af_packet"]);
  }
}

function guardObstacle(): EngineObstacle | undefined {
  // Without a namespace to try it in, only the start itself can tell.
  using scratch = unlessErrno([Errno.EPERM, Errno.EINVAL, Errno.ENOENT, Errno.ENOSPC], newNamespace);
  const tryGuard = (): void => new ConduitGuard(LOOPBACK)[Symbol.dispose]();
  return scratch && inNamespace(scratch, () => refusal(tryGuard, ["sch_ingress", "cls_bpf"]));
}
