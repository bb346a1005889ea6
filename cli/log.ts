/**
 * Logging to standard error, and the only module that knows the logging library.
 *
 * @module
 */
import { configureSync, getLogger, type LogRecord } from "@logtape/logtape";
import type { Log } from "../core/log.ts";
import type { OptionSpec } from "./command.ts";
import { printable } from "./output.ts";

/** The option that `openLog` takes its argument from. */
export const VERBOSE_OPTION: OptionSpec = { syntax: "-v, --verbose", help: "also log debugging messages" };

/** Sets logging up. */
export function openLog(verbose: boolean): Log {
  configureSync({
    reset: true,
    sinks: { stderr: write },
    loggers: [
      { category: "udsa", lowestLevel: verbose ? "debug" : "info", sinks: ["stderr"] },
      { category: ["logtape", "meta"], lowestLevel: "warning", sinks: ["stderr"] },
    ],
  });
  const logger = getLogger("udsa");
  // The text goes in as a property: braces in a message would be taken for placeholders.
  return {
    debug: (text) => logger.debug("{text}", { text }),
    info: (text) => logger.info("{text}", { text }),
    warn: (text) => logger.warn("{text}", { text }),
  };
}

/**
 * Not by `console`, whose last thousand messages V8 keeps, in a megabyte. Nor by `printError`, which waits for a full
 * pipe: the library drops a line whose sink throws.
 */
function write(record: LogRecord): void {
  const text = printable(record.message.join("")).replaceAll("\n", "\\n");
  const line = new TextEncoder().encode(`${new Date(record.timestamp).toISOString()} ${record.level}: ${text}\n`);
  for (let written = 0; written < line.length;) written += Deno.stderr.writeSync(line.subarray(written));
}
