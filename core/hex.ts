/** A number's hexadecimal digits, padded to a width in bits. */
export function hexDigits(value: number, bits = 0): string {
  return value.toString(16).padStart(bits / 4, "0");
}

/** The same after "0x". */
export function hex(value: number, bits = 0): string {
  return `0x${hexDigits(value, bits)}`;
}
