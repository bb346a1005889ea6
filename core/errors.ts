/** A failure whose message is complete: the command line prints it alone, with no stack. */
export class UdsaError extends Error {
  override name = "UdsaError";
}

/** A command line that is wrong whatever the system's state. It ends the command with exit code 2. */
export class UsageError extends UdsaError {
  override name = "UsageError";
}

/** A chip's table has no room for an entry. The chip is unchanged, and the core falls back to software. */
export class TableFullError extends UdsaError {
  override name = "TableFullError";
}

/** What a check answers, or false if it throws a `UdsaError`. A bug is still thrown. */
export function passes(check: () => boolean): boolean {
  try {
    return check();
  } catch (error) {
    if (error instanceof UdsaError) return false;
    throw error;
  }
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Why one of Deno's own calls failed, in the system's words alone: "No such file or directory". */
export function reasonOf(error: unknown): string {
  return messageOf(error).replace(/ \(os error \d+\).*/s, "");
}

/** The stack of an error that is a bug, as in a driver. Undefined for a `UdsaError`, or a refusal by the system. */
export function stackOfBug(error: unknown): string | undefined {
  if (error instanceof UdsaError || !(error instanceof Error) || reasonOf(error) !== error.message) return undefined;
  return error.stack;
}
