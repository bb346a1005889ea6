/**
 * The commands of the control socket.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { SettingChanges } from "../../core/settings.ts";
import type { Daemon } from "../daemon.ts";
import { CHIP_KEYS, type Handler, optionalBoolean, optionalNumber, taking, text, wholeNumber } from "./arguments.ts";
import { CHIP_COMMANDS, REGISTER_KEYS } from "./chip_commands.ts";
import { MANAGEMENT_COMMANDS } from "./management_commands.ts";
import type { ControlRequest } from "./protocol.ts";

const COMMANDS: Record<string, Handler> = {
  "status": taking([], (daemon) => daemon.status()),
  "stats": taking([], (daemon) => daemon.stats()),
  "fdb": taking([], (daemon) => daemon.addresses()),
  "set-tagger": taking(
    ["tagger", "tree"],
    (daemon, request) => daemon.setTagger(text(request, "tagger"), optionalNumber(request, "tree")),
  ),
  "set-conduit": taking(
    ["port", "conduit"],
    (daemon, request) => daemon.setConduit(text(request, "port"), text(request, "conduit")),
  ),
  "settings": taking(
    ["port"],
    (daemon, request) => daemon.portSettings(request.port === undefined ? undefined : text(request, "port")),
  ),
  "change-settings": taking(
    ["port", "settings"],
    (daemon, request) => daemon.changePortSettings(text(request, "port"), request.settings as SettingChanges),
  ),
  ...MANAGEMENT_COMMANDS,
  "repair": taking([], (daemon) => daemon.repair()),
  "stop": taking(["keep"], (daemon, request) => daemon.stop({ keep: optionalBoolean(request, "keep") })),
};

for (const [name, run] of Object.entries(CHIP_COMMANDS)) {
  COMMANDS[name] = taking([...CHIP_KEYS, ...REGISTER_KEYS], (daemon, request) => {
    const chip = { tree: optionalNumber(request, "tree"), switch: wholeNumber(request, "switch") };
    return daemon.withDriver<unknown>(chip, (driver) => run(driver, request));
  });
}

/** Carries a request out. */
export function runCommand(daemon: Daemon, request: ControlRequest): unknown {
  if (Object.hasOwn(COMMANDS, request.command)) return COMMANDS[request.command](daemon, request);
  const known = Object.keys(COMMANDS).join(", ");
  throw new UdsaError(`Cannot run the command ${JSON.stringify(request.command)}: the daemon knows ${known}`);
}
