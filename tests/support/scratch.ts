/** A temporary folder that goes on disposal. */
export class Scratch implements Disposable {
  readonly path: string = Deno.makeTempDirSync({ prefix: "udsa-test-" });

  /** Writes a file, with the folders above it, and returns its full path. */
  write(name: string, content: string | Uint8Array): string {
    const path = this.#prepare(name);
    Deno.writeFileSync(path, typeof content === "string" ? new TextEncoder().encode(content) : content);
    return path;
  }

  /** Makes a symbolic link, with the folders above it. */
  link(name: string, target: string): void {
    Deno.symlinkSync(target, this.#prepare(name));
  }

  read(name: string): string {
    return Deno.readTextFileSync(`${this.path}/${name}`);
  }

  #prepare(name: string): string {
    const path = `${this.path}/${name}`;
    Deno.mkdirSync(path.slice(0, path.lastIndexOf("/")), { recursive: true });
    return path;
  }

  [Symbol.dispose](): void {
    Deno.removeSync(this.path, { recursive: true });
  }
}
