/** The small numbers that bridges, aggregates and spanning tree instances go by in the chips, by a key of each. */
export type Numbering = Readonly<Record<string, number>>;

/**
 * Numbers keys from 1 to `limit`, of which there must be enough. A key keeps the number that it had, because a new one
 * would interrupt its traffic.
 */
export function assignNumbers(keys: readonly string[], limit: number, previous: Numbering): Numbering {
  const numbers: Record<string, number> = {};
  const taken = new Set<number>();
  for (const key of keys) {
    if (previous[key] <= limit && !taken.has(previous[key])) taken.add(numbers[key] = previous[key]);
  }
  let next = 1;
  for (const key of keys.filter((key) => !(key in numbers))) {
    while (taken.has(next)) next++;
    numbers[key] = next++;
  }
  return numbers;
}
