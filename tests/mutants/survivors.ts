/**
 * The mutants that no test can catch, and why. They still count as missed.
 *
 * @module
 */

/** Matched against a mutant as the report names it: the site's id, a comma, and the change. */
export const SURVIVORS: readonly { readonly mutant: RegExp; readonly reason: string }[] = [
  {
    mutant: /^mv88e6xxx\/hard_reset\.ts: .*LOADER_6250/,
    reason: "Only the 88E6250's family has this loader, and there is no model of it",
  },
];
