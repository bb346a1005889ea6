/**
 * The commands of the control socket.
 *
 * @module
 */
import type { SettingChanges } from "../../core/driver/settings.ts";
import { UdsaError } from "../../core/errors.ts";
import type { DaemonRequests } from "../requests.ts";
import { CHIP_KEYS, type Handler, optionalBoolean, optionalNumber, taking, text, wholeNumber } from "./arguments.ts";
import { FEATURE_COMMANDS } from "./feature_commands.ts";
import type { ControlRequest } from "./protocol.ts";
import { dumpRegisters, REGISTER_COMMANDS, REGISTER_KEYS } from "./register_commands.ts";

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
  ...FEATURE_COMMANDS,
  "repair": taking([], (daemon) => daemon.repair()),
  "stop": taking(["keep"], (daemon, request) => daemon.stop({ keep: optionalBoolean(request, "keep") })),
};

for (const [name, run] of Object.entries(REGISTER_COMMANDS)) {
  COMMANDS[name] = taking([...CHIP_KEYS, ...REGISTER_KEYS], (daemon, request) => {
    const chip = { tree: optionalNumber(request, "tree"), switch: wholeNumber(request, "switch") };
    if (name === "dump-registers") return daemon.withDriverInSlices(chip, (driver) => dumpRegisters(driver, request));
    return daemon.withDriver<unknown>(chip, (driver) => run(driver, request));
  });
}

/** Carries a request out. */
export function runCommand(daemon: DaemonRequests, request: ControlRequest): unknown {
  if (Object.hasOwn(COMMANDS, request.command)) return COMMANDS[request.command](daemon, request);
  const known = Object.keys(COMMANDS).join(", ");
  throw new UdsaError(`Cannot run the command ${JSON.stringify(request.command)}: the daemon knows ${known}`);
}
