/**
 * The mutants that no test can catch, and why. They still count as missed.
 *
 * @module
 */

/** Matched against a mutant as the report names it: the site's id, a comma, and the change. */
export const SURVIVORS: readonly { readonly mutant: RegExp; readonly reason: string }[] = [];
