import type { ModelContext } from "../context.ts";
import type { Json } from "../model.ts";

/** Why frames went no further. No register shows this; it is for whoever reads a trace or a dump. */
export class Drops {
  readonly #rows = new Map<string, { port: number; reason: string; count: number }>();

  constructor(private readonly context: ModelContext) {}

  add(port: number, reason: string): void {
    this.context.trace?.(`drop  port${port}: ${reason}`);
    const key = `${port} ${reason}`;
    const row = this.#rows.get(key) ?? { port, reason, count: 0 };
    row.count++;
    this.#rows.set(key, row);
  }

  rows(): Record<string, Json>[] {
    return [...this.#rows.values()].map((row) => ({ ...row }))
      .sort((a, b) => a.port - b.port || a.reason.localeCompare(b.reason));
  }
}
