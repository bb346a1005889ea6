const CLOCK_PHASE = 1;
const CLOCK_POLARITY = 2;

/** An SPI mode as the device-tree binding spells it. */
export interface SpiClocking {
  readonly cpol: boolean;
  readonly cpha: boolean;
}

/** The mode's number, 0 to 3. */
export function spiMode({ cpol, cpha }: SpiClocking): number {
  return (cpol ? CLOCK_POLARITY : 0) | (cpha ? CLOCK_PHASE : 0);
}

/** The reverse of `spiMode`. */
export function spiClocking(mode: number): SpiClocking {
  return { cpol: (mode & CLOCK_POLARITY) !== 0, cpha: (mode & CLOCK_PHASE) !== 0 };
}
