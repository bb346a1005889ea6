/**
 * The behaviour suite under `deno test`.
 *
 * @module
 */
import { netTest } from "../support/namespace.ts";
import { Runner, type Session } from "./runner.ts";

/** Registers a session as one test, with a step for each behaviour. A skip for another reason than `excuses` fails. */
export function testSession(session: Session, excuses: RegExp): void {
  netTest(`${session.title}: ${session.backend.description}, engine ${session.engine}`, async (context) => {
    await using runner = new Runner(session);
    await runner.start();
    for (const behaviour of session.behaviours) {
      // A step cannot find out that it is skipped once it has begun, so it only tells the result.
      const { name, outcome, details } = await runner.run(behaviour);
      const ignore = outcome === "skipped" && excuses.test(details[0]);
      await context.step({
        name: ignore ? `${name} (skipped: ${details[0]})` : name,
        ignore,
        fn(): void {
          if (outcome !== "passed") throw new Error(details.join("\n"));
        },
      });
    }
  });
}
