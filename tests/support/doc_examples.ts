/**
 * The shell examples of the README and the bring-up guide, and where a reader would type each.
 *
 * @module
 */
import { ROOT } from "../../packaging/tools.ts";
import { type Block, blocksOf } from "./markdown.ts";

/** The pages whose every example a test runs. */
export const PAGES = ["README.md", "docs/using/bring-up.md"] as const;

/** Languages that hold no commands. */
const DATA = ["toml", "json", "text"];

/** One block of commands. */
export interface Example extends Block {
  /** In a checkout; on the computer from which the board is reached; or on the board. */
  readonly where: "checkout" | "workstation" | "board";
  /** For a command behind "$ ": the lines of output that the page shows. */
  readonly shown?: readonly string[];
}

function exampleOf(block: Block): Example {
  const lines = block.text.trimEnd().split("\n");
  const isTranscript = lines[0].startsWith("$ ");
  if (!isTranscript && block.language !== "sh") {
    throw new Error(`${block.place}: mark the block as sh, or as one of ${DATA.join(", ")}`);
  }
  const commands = isTranscript ? lines.filter((line) => line.startsWith("$ ")).map((line) => line.slice(2)) : lines;
  const places = new Set(
    commands.filter((line) => /^[^\s#]/.test(line))
      .map((line) => /^npx /.test(line) ? "checkout" : /^(ssh|scp) /.test(line) ? "workstation" : "board"),
  );
  if (places.size !== 1) throw new Error(`${block.place}: a block's commands must all be for one machine`);
  const shown = isTranscript ? lines.filter((line) => !/^\$ |^\s*…?$/.test(line)) : undefined;
  return { ...block, text: commands.join("\n"), where: [...places][0], shown };
}

/** A page's examples, in order. A block that fits nowhere is an error, so that none goes untested. */
export function examplesOf(page: string): Example[] {
  return blocksOf(ROOT, page).filter(({ language }) => !DATA.includes(language)).map(exampleOf);
}
