/**
 * The behaviour suite under `deno test`.
 *
 * @module
 */
import { netTest } from "../support/namespace.ts";
import { Runner, type Session } from "./runner.ts";

/**
 * Registers a session as one test, with a step for each behaviour. A skip fails unless its reason matches `excuses`.
 * `knownFailures` gives reasons by part of a name: such a failure shows as ignored, with that reason.
 */
export function testSession(
  session: Session,
  excuses?: RegExp,
  knownFailures: Readonly<Record<string, string>> = {},
): void {
  netTest(`${session.title}: ${session.backend.description}`, async (context) => {
    await using runner = new Runner(session);
    await runner.start();
    for (const behaviour of session.behaviours) {
      // A step cannot find out that it is skipped once it has begun, so it only tells the result.
      const { name, outcome, details } = await runner.run(behaviour);
      const known = Object.entries(knownFailures).find(([part]) => name.includes(part))?.[1];
      if (outcome === "skipped" && excuses?.test(details[0])) {
        await context.step({ name: `${name} (skipped: ${details[0]})`, ignore: true, fn(): void {} });
      } else if (outcome === "failed" && known) {
        await context.step({ name: `${name} (known to fail: ${known})`, ignore: true, fn(): void {} });
      } else {
        await context.step(name, () => {
          if (outcome !== "passed") throw new Error(details.join("\n"));
        });
      }
    }
  });
}
