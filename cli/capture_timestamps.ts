import { ptpEventIn } from "../core/driver/ptp.ts";
import { UdsaError } from "../core/errors.ts";
import { askDaemon } from "../daemon/control/client.ts";
import type { Timestamp } from "../daemon/ptp/timestamps.ts";
import type { Status } from "../daemon/reports/reports.ts";
import { inspect } from "../taggers/inspect.ts";
import { catalog } from "./catalog.ts";
import type { CapturedFrame } from "./decode/capture.ts";
import { runtimeDir } from "./runtime_dir.ts";

/** The daemon has a frame's timestamp this long after the frame, or never. */
const PATIENCE_MS = 250;
const RETRY_MS = 10;
/** A message with the same header that is further off than this is another one. */
const NEAR_MS = 1500;

/** Finds the switch's timestamps for captured frames, by asking the daemon. */
export class CaptureTimestamps {
  readonly #status: Status;
  #known: Timestamp[] = [];
  #askedAt = 0;

  constructor(status: Status) {
    this.#status = status;
  }

  /** The switch's time for a frame, in decimal nanoseconds, if it is an event message that got one. */
  async find(frame: CapturedFrame): Promise<string | undefined> {
    const fits = this.#testFor(frame);
    if (!fits) return undefined;
    const seenMs = Number(frame.time! / 1_000_000n);
    const distance = ({ systemMs }: Timestamp): number => Math.abs(systemMs - seenMs);
    for (let fresh = this.#askedAt > seenMs + PATIENCE_MS;; fresh = true) {
      const near = this.#known.filter((stamp) => fits(stamp) && distance(stamp) < NEAR_MS);
      if (fresh && near.length > 0) return near.sort((a, b) => distance(a) - distance(b))[0].ns;
      if (this.#askedAt > seenMs + PATIENCE_MS) return undefined;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      await this.#ask();
    }
  }

  #testFor(
    { interface: { name, tagger }, bytes, direction }: CapturedFrame,
  ): ((stamp: Timestamp) => boolean) | undefined {
    const plan = catalog().tagger(tagger!)?.plan;
    const found = plan && inspect(plan, bytes, { direction });
    const event = found && ptpEventIn(found.frame);
    if (!event) return undefined;
    const ports = this.#status.trees.flatMap(({ switches }) => switches).flatMap(({ index, ports }) =>
      ports.filter((port) =>
        port.interface === name ||
        // An SJA1105's route names the port of a frame from the host, and its tag does not.
        (port.conduit === name && (found.port === undefined || (found.switch === index && found.port === port.index)))
      )
    );
    return (stamp) =>
      stamp.header === event.header && stamp.direction === direction &&
      ports.some(({ label }) => label === stamp.label);
  }

  async #ask(): Promise<void> {
    this.#askedAt = Date.now();
    try {
      this.#known = await askDaemon<Timestamp[]>(runtimeDir(), { command: "ptp-timestamps" });
    } catch (error) {
      // A capture outlives the daemon, which may stop in the middle of a request.
      if (!(error instanceof UdsaError)) throw error;
    }
  }
}
