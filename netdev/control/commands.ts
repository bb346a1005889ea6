/**
 * The commands of the control socket.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Daemon } from "../daemon.ts";
import type { ControlRequest } from "./protocol.ts";

const COMMANDS: Record<string, (daemon: Daemon, request: ControlRequest) => unknown> = {
  "status": (daemon) => daemon.status(),
  "stats": (daemon) => daemon.stats(),
  "fdb": (daemon) => daemon.addresses(),
  "set-tagger": (daemon, request) => daemon.setTagger(text(request, "tagger"), optionalNumber(request, "tree")),
  "set-conduit": (daemon, request) => daemon.setConduit(text(request, "port"), text(request, "conduit")),
  "repair": (daemon) => daemon.repair(),
  "stop": (daemon, request) => daemon.stop({ keep: request.keep === true }),
};

/** Carries a request out. */
export function runCommand(daemon: Daemon, request: ControlRequest): unknown {
  if (Object.hasOwn(COMMANDS, request.command)) return COMMANDS[request.command](daemon, request);
  const known = Object.keys(COMMANDS).join(", ");
  throw new UdsaError(`Cannot run the command ${JSON.stringify(request.command)}: the daemon knows ${known}`);
}

function text(request: ControlRequest, key: string): string {
  const value = request[key];
  if (typeof value === "string") return value;
  throw new UdsaError(`Cannot run ${request.command}: "${key}" must be a string`);
}

function optionalNumber(request: ControlRequest, key: string): number | undefined {
  const value = request[key];
  if (value === undefined || typeof value === "number") return value;
  throw new UdsaError(`Cannot run ${request.command}: "${key}" must be a number`);
}
