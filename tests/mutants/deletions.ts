/**
 * Whole steps that once could be deleted with no test failing. Each is tried in every run, besides the drawn mutants.
 *
 * @module
 */

/** What each step is, and the id of the call that takes it. */
export const DELETIONS: Readonly<Record<string, RegExp>> = {
  "starting the VSC7512's SerDes": /^felix\/driver\.ts: startSerdes\(/,
  "Ocelot's flush on link down": /^felix\/\w+\.ts: block\.modify\(regs\.rewriter, \{ flush: true \}\)/,
  "Ocelot's flush on removing a VLAN": /^felix\/driver\.ts: this\.#macs\.flush\(\{ vid \}\)/,
  "the 88E6390's hidden-register erratum": /^mv88e6xxx\/\w+\.ts: applyErrataBeforeReset\(/,
  "SerDes erratum 5.2": /^mv88e6xxx\/serdes_errata\.ts: this\.#tuneFor10G\(/,
  "SerDes erratum 3.14": /^mv88e6xxx\/\w+\.ts: errata\.afterPowerUp\(/,
};
