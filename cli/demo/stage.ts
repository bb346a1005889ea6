/**
 * What the demo runs on: a modelled board, the daemon, and hosts at the far ends of the cables.
 *
 * @module
 */
import { parseBoard } from "../../board/load.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Board } from "../../core/types/topology.ts";
import { Daemon } from "../../daemon/daemon.ts";
import type { Fd } from "../../ffi/fd.ts";
import { inNamespace, newNamespace } from "../../ffi/net/namespace.ts";
import { Pinger } from "../../ffi/net/ping.ts";
import { addIpAddress } from "../../ffi/netlink/address.ts";
import { setLink } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { SimBoard } from "../../sim/board/board.ts";
import { Cables } from "../../sim/board/cables.ts";
import type { ModelSpec } from "../../sim/model.ts";
import { Poller } from "../../sim/server/poller.ts";
import { catalog } from "../catalog.ts";

/** The demo's conduit. */
export const CONDUIT = "c0";
const LABELS = ["lan0", "lan1", "wan"];
const SENSE_MS = 20;

/** The smallest router that a chip makes: ports with a PHY of their own face outwards if it has any. */
export function demoBoard(model: ModelSpec): Board {
  const ports = Array.from({ length: catalog().chip(model.chip)?.portCount ?? 0 }, (_, port) => port);
  const cpu = ports.findLast((port) => !model.hasPhy(port)) ?? ports.at(-1);
  const users = ports.filter((port) => port !== cpu).sort((a, b) => Number(model.hasPhy(b)) - Number(model.hasPhy(a)));
  const text = [
    `[[switch]]\nchip = "${model.chip}"\nindex = 0`,
    ...users.slice(0, LABELS.length).map((port, n) => `[[switch.port]]\nindex = ${port}\nlabel = "${LABELS[n]}"`),
    `[[switch.port]]\nindex = ${cpu}\nconduit = "${CONDUIT}"`,
  ];
  return parseBoard(text.join("\n"), "the demo's board", catalog());
}

/** Runs a board's models and the daemon in this process and its network namespace, until `stack` is disposed of. */
export async function startBoard(
  board: Board,
  stack: AsyncDisposableStack,
): Promise<{ sim: SimBoard; daemon: Daemon }> {
  const sim = new SimBoard(board);
  const poller = stack.use(new Poller());
  const cables = stack.use(new Cables(sim, poller, () => {}));
  poller.run(() => cables.sense());
  const sensing = setInterval(() => {
    cables.sense();
    cables.flush();
  }, SENSE_MS);
  stack.defer(() => clearInterval(sensing));
  // The packet engine leaves the conduit's frames as they are, for the demo to capture.
  const daemon = await Daemon.start({ board, catalog: catalog(), engine: "packet", openBuses: () => sim });
  return { sim, daemon: stack.use(daemon) };
}

/** A computer plugged into a port: a network namespace that holds the far end of its cable. */
export class Host implements Disposable {
  readonly #namespace: Fd = newNamespace();

  /** `address` is in a /24. */
  constructor(socket: NetlinkSocket, readonly port: string, readonly address: string) {
    const name = `far-${port}`;
    setLink(socket, name, { namespace: this.#namespace.number });
    using inside = inNamespace(this.#namespace, () => new NetlinkSocket("route"));
    setLink(inside, name, { up: true });
    addIpAddress(inside, name, `${address}/24`);
  }

  /** Pings from this host. */
  pinger(address: string): Pinger {
    return inNamespace(this.#namespace, () => new Pinger(address));
  }

  [Symbol.dispose](): void {
    this.#namespace.close();
  }
}

/** Ends the demo unless what it is about to claim is true. */
export function ensure(condition: unknown, failure: string): asserts condition {
  if (!condition) throw new UdsaError(`The demo failed: ${failure}`);
}
