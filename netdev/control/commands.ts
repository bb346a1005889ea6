/**
 * The commands of the control socket.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { SettingChanges } from "../../core/settings.ts";
import type { Daemon } from "../daemon.ts";
import { optionalNumber, text, wholeNumber } from "./arguments.ts";
import { CHIP_COMMANDS } from "./chip_commands.ts";
import { MANAGEMENT_COMMANDS } from "./management_commands.ts";
import type { ControlRequest } from "./protocol.ts";

const COMMANDS: Record<string, (daemon: Daemon, request: ControlRequest) => unknown> = {
  "status": (daemon) => daemon.status(),
  "stats": (daemon) => daemon.stats(),
  "fdb": (daemon) => daemon.addresses(),
  "set-tagger": (daemon, request) => daemon.setTagger(text(request, "tagger"), optionalNumber(request, "tree")),
  "set-conduit": (daemon, request) => daemon.setConduit(text(request, "port"), text(request, "conduit")),
  "settings": (daemon, request) => daemon.portSettings(request.port === undefined ? undefined : text(request, "port")),
  "change-settings": (daemon, request) =>
    daemon.changePortSettings(text(request, "port"), request.settings as SettingChanges),
  ...MANAGEMENT_COMMANDS,
  "repair": (daemon) => daemon.repair(),
  "stop": (daemon, request) => daemon.stop({ keep: request.keep === true }),
};

for (const [name, run] of Object.entries(CHIP_COMMANDS)) {
  COMMANDS[name] = (daemon, request) => {
    const chip = { tree: optionalNumber(request, "tree"), switch: wholeNumber(request, "switch") };
    return daemon.withDriver<unknown>(chip, (driver) => run(driver, request));
  };
}

/** Carries a request out. */
export function runCommand(daemon: Daemon, request: ControlRequest): unknown {
  if (Object.hasOwn(COMMANDS, request.command)) return COMMANDS[request.command](daemon, request);
  const known = Object.keys(COMMANDS).join(", ");
  throw new UdsaError(`Cannot run the command ${JSON.stringify(request.command)}: the daemon knows ${known}`);
}
