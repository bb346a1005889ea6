/**
 * Real boards' device trees, from `$UDSA_SAMPLES/dtb`, each beside a JSON file that lists its ports.
 *
 * @module
 */

const SAMPLES = Deno.env.get("UDSA_SAMPLES");

/** One board. */
export interface SampleTree {
  readonly name: string;
  readonly path: string;
  readonly switches: { tree: number; index: number; ports: { index: number; role: string; label?: string }[] }[];
}

/** The boards. Without samples there are none, and a skipped test named after `what` says so. */
export function sampleTrees(what: string): SampleTree[] {
  if (!SAMPLES) {
    Deno.test({ name: `${what} (skipped: UDSA_SAMPLES is not set)`, ignore: true, fn(): void {} });
    return [];
  }
  const names = Array.from(Deno.readDirSync(`${SAMPLES}/dtb`)).flatMap(({ name }) =>
    /^(.*)\.dtb$/.exec(name)?.[1] ?? []
  );
  return names.sort().map((name) => {
    const { switches } = JSON.parse(Deno.readTextFileSync(`${SAMPLES}/dtb/${name}.json`));
    return { name, path: `${SAMPLES}/dtb/${name}.dtb`, switches };
  });
}
