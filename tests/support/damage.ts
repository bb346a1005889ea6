/**
 * What can become of a saved state: by a power cut on a folder that is on disk, a full disk, or a careless hand.
 *
 * @module
 */

function edit(path: string, change: (text: string) => string | Uint8Array) {
  const changed = change(Deno.readTextFileSync(path));
  Deno.writeFileSync(path, typeof changed === "string" ? new TextEncoder().encode(changed) : changed);
}

/** By name. `where`, from 0 to 1, picks a place in the file. */
export const DAMAGES: Record<string, (path: string, where: number) => void> = {
  "deleted": (path) => Deno.removeSync(path),
  "emptied": (path) => edit(path, () => ""),
  "cut short": (path, where) => edit(path, (text) => text.slice(0, Math.floor(where * text.length))),
  "zeroed": (path) => edit(path, (text) => new Uint8Array(text.length)),
  // These two leave valid JSON, most often. A later version is not damage: it is refused on purpose.
  "one character changed": (path, where) =>
    edit(path, (text) => {
      const places = [...text.matchAll(/(?<!"version":)\w/g)];
      const { index, 0: old } = places[Math.floor(where * places.length)];
      return text.slice(0, index) + (old === "7" ? "3" : /\d/.test(old) ? "7" : "q") + text.slice(index + 1);
    }),
  "ifindexes shifted": (path) =>
    edit(path, (text) => text.replace(/(?<="ifindex":)\d+/g, (old) => `${Number(old) - 1}`)),
};
