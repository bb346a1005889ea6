/**
 * A simulated board made visible: its buses on a socket, and its cables as interfaces.
 *
 * @module
 */

import type { SimBoard } from "../board/board.ts";
import { Cables } from "../board/cables.ts";
import { Poller } from "./poller.ts";
import { SimServer } from "./server.ts";

/** How often an idle sim looks whether an interface has gone up or down. */
const SENSE_INTERVAL_MS = 50;

/** Where and how long to serve. */
export interface ServeOptions {
  readonly runtimeDir: string;
  /** Serving ends when this settles. */
  readonly until: Promise<unknown>;
  /** Called once the socket and all interfaces exist. */
  onReady(): void;
  warn(message: string): void;
}

/** Serves a board, then removes its socket and interfaces. */
export async function serveBoard(board: SimBoard, options: ServeOptions): Promise<void> {
  using poller = new Poller();
  using _server = new SimServer(options.runtimeDir, poller, (request) => {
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
