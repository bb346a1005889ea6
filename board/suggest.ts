import { quote } from "./text.ts";

/** Longer words are no slip of the fingers, and would be slow to compare. */
const MAX_WORD_LENGTH = 64;

/** Insertions, deletions, substitutions and swaps of neighbours that turn one word into another. */
function editDistance(from: string, to: string): number {
  const rows = [Array.from({ length: to.length + 1 }, (_, column) => column)];
  for (let row = 1; row <= from.length; row++) {
    const current = [row];
    const above = rows[row - 1];
    for (let column = 1; column <= to.length; column++) {
      const substitution = above[column - 1] + (from[row - 1] === to[column - 1] ? 0 : 1);
      const swapped = row > 1 && column > 1 && from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      const swap = swapped ? rows[row - 2][column - 2] + 1 : Infinity;
      current.push(Math.min(above[column] + 1, current[column - 1] + 1, substitution, swap));
    }
    rows.push(current);
  }
  return rows[from.length][to.length];
}

function closest(word: string, choices: readonly string[]): string | undefined {
  if (word.length > MAX_WORD_LENGTH) return undefined;
  const wanted = word.trim().toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.floor(wanted.length / 3) + 1;
  for (const choice of choices) {
    const distance = editDistance(wanted, choice.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [choice, distance];
  }
  return best;
}

/** The end of a message about an unknown word: the choice that was probably meant, or else all of them. */
export function suggest(word: string, choices: readonly string[]): string {
  const meant = closest(word, choices);
  return meant === undefined ? `choose from ${choices.join(", ")}` : `did you mean ${quote(meant)}?`;
}
