/** The bounds of a board description. docs/using/board-files.md states them. */
export const LIMITS = {
  tomlBytes: 256 * 1024,
  /** Tables and arrays inside one another, or parts of one dotted key. */
  tomlDepth: 8,
  deviceTreeBytes: 2 * 1024 * 1024,
  /** What is read of a FIT image, and a gzip file both before and after unpacking. */
  imageBytes: 64 * 1024 * 1024,
  deviceTreeDepth: 32,
  /** Nodes and properties together. */
  deviceTreeEntries: 50_000,
  switches: 64,
  /** Trees, and the switches of a tree, are numbered from 0 to this. */
  lastIndex: 31,
  ports: 64,
} as const;
