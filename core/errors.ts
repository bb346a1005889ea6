/** A failure whose message is complete: the command line prints it alone, with no stack. */
export class UdsaError extends Error {
  override name = "UdsaError";
}

/** A chip's table has no room for an entry. The chip is unchanged, and the core falls back to software. */
export class TableFullError extends UdsaError {
  override name = "TableFullError";
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
