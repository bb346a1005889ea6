/**
 * A simulated board made visible: its buses on a socket, and its cables as interfaces.
 *
 * @module
 */

import type { SimBoard } from "../board/board.ts";
import { busTime } from "../board/bus_time.ts";
import { Cables } from "../board/cables.ts";
import { holdBus } from "./pace.ts";
import { Poller } from "./poller.ts";
import { SimServer } from "./server.ts";

/** How often an idle sim looks whether an interface has gone up or down. */
const SENSE_INTERVAL_MS = 50;

/** Where and how long to serve. */
export interface ServeOptions {
  readonly runtimeDir: string;
  /** Serving ends when this settles. */
  readonly until: Promise<unknown>;
  /** If given, each access takes the time that it would on a real bus before it reaches its chip. */
  readonly pace?: { readonly mdioHz?: number };
  /** Called once the socket and all interfaces exist. */
  onReady(): void;
  warn(message: string): void;
}

/** Serves a board, then removes its socket and interfaces. */
export async function serveBoard(board: SimBoard, options: ServeOptions): Promise<void> {
  using poller = new Poller();
  using _server = new SimServer(options.runtimeDir, poller, (request) => {
    if (options.pace) holdBus(busTime(board.layout, request, options.pace.mdioHz));
    const reply = board.execute(request);
    cables.flush();
    return reply;
  });
  using cables = new Cables(board, poller, options.warn);
  const timer = setInterval(() => cables.sense(), SENSE_INTERVAL_MS);
  try {
    options.onReady();
    await Promise.race([poller.run(() => cables.sense()), options.until]);
  } finally {
    clearInterval(timer);
  }
}
