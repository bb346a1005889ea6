/**
 * The code blocks of the documentation, for tests that run them.
 *
 * @module
 */

/** One fenced block. */
export interface Block {
  /** The page and the line, for a test's name. */
  readonly place: string;
  readonly language: string;
  readonly text: string;
}

/** Every fenced block of a page, which is named by its path from a root. */
export function blocksOf(root: string, page: string): Block[] {
  const source = Deno.readTextFileSync(`${root}/${page}`);
  return Array.from(source.matchAll(/^( *)(`{3,}|~{3,})(\w*).*\n([^]*?)^\1\2$/gm), (match) => ({
    place: `${page}:${source.slice(0, match.index).split("\n").length}`,
    language: match[3],
    text: match[4].replaceAll(new RegExp(`^${match[1]}`, "gm"), ""),
  }));
}
