import { drawBoard } from "../../board/draw.ts";
import { boardReport, formatToml } from "../../board/format.ts";
import { UdsaError } from "../../core/errors.ts";
import { builtins } from "../../daemon/builtins.ts";
import { BOARD_ARGUMENT, readBoard } from "../board_argument.ts";
import { type CommandSpec, JSON_OPTION } from "../command.ts";
import { openLog } from "../log.ts";
import { print, printJson } from "../output.ts";

/** `udsa board` */
export const command: CommandSpec = {
  name: "board",
  summary: "Validate a board description and show its topology",
  arguments: [BOARD_ARGUMENT],
  options: [JSON_OPTION, { syntax: "--toml", help: "print a board file" }],
  examples: ["udsa board boards/cascade.toml", "udsa board --toml > /etc/udsa/board.toml"],
  run({ args, flag }): void {
    if (flag("json") && flag("toml")) throw new UdsaError("Choose one of --json and --toml");
    const board = readBoard(args.at(0), { warn: openLog(false).warn, allowEmpty: !flag("toml") });
    if (flag("json")) printJson(boardReport(board, builtins));
    else print(flag("toml") ? formatToml(board, builtins) : drawBoard(board, builtins));
  },
};
