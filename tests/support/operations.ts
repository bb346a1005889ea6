/** The rows of the table in docs/operations.md: the operations, and the entry for each family. */
export function operationRows(): { operations: string[]; entries: string[] }[] {
  const page = Deno.readTextFileSync(new URL("../../docs/operations.md", import.meta.url));
  return page.split("\n").filter((line) => line.startsWith("| `")).map((line) => {
    const [, names, ...cells] = line.split("|").map((cell) => cell.trim());
    return { operations: names.match(/\w+/g)!, entries: cells.slice(0, 3) };
  });
}
