/**
 * One executable for a processor: a shell script, followed by an archive of Deno, glibc and the bundle.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import { VERSION } from "../daemon/version.ts";
import { debianPackage, npmPackage } from "./downloads.ts";
import { bundleLicences, licenceSection, packageLicence } from "./licences.ts";
import { namesIn, ROOT, runTool, sha256, temporaryFolder } from "./tools.ts";

const DENO_VERSION = "2.9.6";
const MAX_BYTES = 50_000_000;
const GLIBC_FILES = ["libc.so.6", "libdl.so.2", "libm.so.6", "libpthread.so.0", "librt.so.1"];
/** Enough for any length of script, so that writing the offset in does not move it. */
const OFFSET_WIDTH = 8;

/** By the name that `uname -m` gives: what npm and Debian call it, and its loader. */
export const PROCESSORS = {
  x86_64: { npm: "x64", debian: "amd64", loader: "ld-linux-x86-64.so.2" },
  aarch64: { npm: "arm64", debian: "arm64", loader: "ld-linux-aarch64.so.1" },
} as const;

/** A processor that Deno runs on. */
export type Processor = keyof typeof PROCESSORS;

function fillIn(template: string, values: Readonly<Record<string, string>>): string {
  return Deno.readTextFileSync(`${ROOT}/packaging/${template}`).replaceAll(/@([A-Z_]+)@/g, (_, key) => values[key]);
}

/** Copies Deno and the libraries that it needs, and returns their licences. */
async function addRuntime(processor: Processor, folder: string): Promise<string> {
  const { npm, debian, loader } = PROCESSORS[processor];
  const deno = await npmPackage(`@deno/linux-${npm}-glibc@${DENO_VERSION}`);
  const glibc = await debianPackage(`libc6-${debian}-cross`);
  const libgcc = await debianPackage(`libgcc-s1-${debian}-cross`);
  const libraries = `usr/${processor}-linux-gnu/lib`;
  Deno.copyFileSync(`${deno}/deno`, `${folder}/deno`);
  for (const file of [loader, ...GLIBC_FILES]) Deno.copyFileSync(`${glibc}/${libraries}/${file}`, `${folder}/${file}`);
  Deno.copyFileSync(`${libgcc}/${libraries}/libgcc_s.so.1`, `${folder}/libgcc_s.so.1`);

  const gccBase = Deno.readLinkSync(`${libgcc}/usr/share/doc/libgcc-s1-${debian}-cross`);
  return [
    packageLicence(`Deno ${DENO_VERSION}`, await npmPackage(`deno@${DENO_VERSION}`)),
    licenceSection(
      `GNU C Library: Debian's libc6-${debian}-cross, unmodified`,
      `${glibc}/usr/share/doc/libc6-${debian}-cross/copyright`,
    ),
    licenceSection(
      `libgcc: Debian's libgcc-s1-${debian}-cross, unmodified`,
      `${await debianPackage(gccBase)}/usr/share/doc/${gccBase}/copyright`,
    ),
    ...["LGPL-2.1", "GPL-3"].map((name) => licenceSection(name, `/usr/share/common-licenses/${name}`)),
  ].join("");
}

/** The same files always give the same bytes. */
function archiveOf(folder: string): Promise<Uint8Array> {
  const fixed = ["--owner=0", "--group=0", "--numeric-owner", "--mtime=@0", "--mode=0700", "--format=ustar"];
  return runTool(["tar", "--create", "--use-compress-program=gzip -n", ...fixed, ...namesIn(folder)], folder);
}

/** Writes the executable, from a folder that `bundle` has filled. Returns its size. */
export async function buildSingleFile(processor: Processor, bundled: string, output: string): Promise<number> {
  using payload = temporaryFolder();
  const folder = payload.path;
  for (const name of namesIn(bundled)) Deno.copyFileSync(`${bundled}/${name}`, `${folder}/${name}`);
  Deno.writeTextFileSync(`${folder}/licences`, await bundleLicences() + await addRuntime(processor, folder));
  Deno.writeTextFileSync(`${folder}/start`, fillIn("start.sh", { LOADER: PROCESSORS[processor].loader }));

  const archive = await archiveOf(folder);
  const scripts = [...namesIn(bundled), "start"];
  const launcher = (offset: number): Uint8Array =>
    new TextEncoder().encode(fillIn("launcher.sh", {
      PROCESSOR: processor,
      RELEASE: `${VERSION}-${sha256(archive).slice(0, 16)}`,
      ARCHIVE_SUM: sha256(archive),
      ARCHIVE_START: String(offset + 1).padEnd(OFFSET_WIDTH),
      SIZES: namesIn(folder).map((name) => Deno.statSync(`${folder}/${name}`).size).join(" "),
      SCRIPTS: scripts.join(" "),
      SCRIPT_SUMS: scripts.map((name) => `${sha256(Deno.readFileSync(`${folder}/${name}`))}  ${name}`).join("\n"),
    }));
  const script = launcher(launcher(0).length);
  const size = script.length + archive.length;
  if (size > MAX_BYTES) throw new UdsaError(`Cannot write ${output}: ${size} bytes is over the limit of ${MAX_BYTES}`);

  Deno.writeFileSync(`${output}.new`, script, { mode: 0o755 });
  Deno.writeFileSync(`${output}.new`, archive, { append: true });
  Deno.renameSync(`${output}.new`, output);
  return size;
}
