import { drawBoard } from "../../board/draw.ts";
import { boardReport, formatToml } from "../../board/format.ts";
import { UsageError } from "../../core/errors.ts";
import { BOARD_ARGUMENT, readBoard } from "../board_argument.ts";
import { catalog } from "../catalog.ts";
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
    if (flag("json") && flag("toml")) throw new UsageError("Choose one of --json and --toml");
    const board = readBoard(args.at(0), { warn: openLog(false).warn, allowEmpty: !flag("toml") });
    if (flag("json")) printJson(boardReport(board, catalog()));
    else print(flag("toml") ? formatToml(board, catalog()) : drawBoard(board, catalog()));
  },
};
