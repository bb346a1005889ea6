/**
 * One executable for a processor: a shell script, followed by an archive of Deno, glibc and the bundle.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { basename, dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { UdsaError } from "../core/errors.ts";
import { VERSION } from "../daemon/version.ts";
import { cachedFolder, debianPackage, npmPackage } from "./downloads.ts";
import { bundleLicences, licenceSection, packageLicence } from "./licences.ts";
import { namesIn, ROOT, runTool, sha256, temporaryFolder } from "./tools.ts";

const DENO_VERSION = "2.9.6";
const MAX_BYTES = 50_000_000;
/** Files for systemd, udev and the network managers, which an installation holds for its owner to link to. */
const SYSTEM_FILES = ["network", "systemd"];
const GLIBC_FILES = ["libc.so.6", "libdl.so.2", "libm.so.6", "libpthread.so.0", "librt.so.1"];
/** Enough for any length of script, so that writing the offset in does not move it. */
const OFFSET_WIDTH = 8;
/** The same files always give the same bytes. The launcher relies on their having one date. */
const TAR_OPTIONS = [
  ["--format=ustar", "--blocking-factor=1", "--dereference"],
  ["--owner=0", "--group=0", "--numeric-owner", "--mtime=2000-01-01T00:00Z", "--mode=u=rwX,go=rX"],
].flat();
const TAR_END_BYTES = 1024;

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

/** Downloads Deno and the libraries that it needs. Returns the paths of their files, and their licences. */
export async function runtimeOf(processor: Processor): Promise<{ files: string[]; licences: string }> {
  const { npm, debian, loader } = PROCESSORS[processor];
  const deno = await npmPackage(`@deno/linux-${npm}-glibc@${DENO_VERSION}`);
  const glibc = await debianPackage(`libc6-${debian}-cross`);
  const libgcc = await debianPackage(`libgcc-s1-${debian}-cross`);
  const libraries = `usr/${processor}-linux-gnu/lib`;
  const files = [
    `${deno}/deno`,
    ...[loader, ...GLIBC_FILES].map((file) => `${glibc}/${libraries}/${file}`),
    `${libgcc}/${libraries}/libgcc_s.so.1`,
  ];

  const gccBase = Deno.readLinkSync(`${libgcc}/usr/share/doc/libgcc-s1-${debian}-cross`);
  const licences = [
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
  return { files, licences };
}

/** A tar file of these files, without their folders. */
function tarOf(files: readonly string[]): Promise<Uint8Array> {
  return runTool([
    "tar",
    "--create",
    ...TAR_OPTIONS,
    ...files.flatMap((file) => ["-C", dirname(file), basename(file)]),
  ]);
}

/** Compressing Deno is most of a build's time, so the result is kept. */
async function compressedRuntime(files: readonly string[]): Promise<Uint8Array> {
  const tar = await tarOf(files);
  const folder = await cachedFolder(`runtime-${sha256(tar).slice(0, 16)}`, async (folder) => {
    Deno.writeFileSync(`${folder}/runtime.tar`, tar);
    await runTool(["gzip", "-n", "runtime.tar"], folder);
  });
  return Deno.readFileSync(`${folder}/runtime.tar.gz`);
}

/** Writes the executable, from a folder that `bundle` has filled. Returns its size. */
export async function buildSingleFile(processor: Processor, bundled: string, output: string): Promise<number> {
  const runtime = await runtimeOf(processor);
  using scratch = temporaryFolder();
  const write = (name: string, text: string, mode: number): void =>
    Deno.writeTextFileSync(`${scratch.path}/${name}`, text, { mode });
  write("licences", await bundleLicences() + runtime.licences, 0o644);
  write("start", fillIn("start.sh", { LOADER: PROCESSORS[processor].loader }), 0o755);
  write("command", fillIn("command.sh", {}), 0o755);
  write("imports.json", JSON.stringify({ imports: { "@udsa/udsa": "./mod.js" } }), 0o644);
  const own = [bundled, scratch.path, ...SYSTEM_FILES.map((name) => `${ROOT}/packaging/${name}`)].flatMap((folder) =>
    namesIn(folder).map((name) => `${folder}/${name}`)
  );

  // gzip reads one member after another, so the two make one tar file once the first has lost its end mark.
  const first = gzipSync((await tarOf(own)).subarray(0, -TAR_END_BYTES));
  const archive = Buffer.concat([first, await compressedRuntime(runtime.files)]);
  const [files, sum] = [[...own, ...runtime.files], sha256(archive)];
  const launcher = (offset: number): Uint8Array =>
    new TextEncoder().encode(fillIn("launcher.sh", {
      PROCESSOR: processor,
      RELEASE: `${VERSION}-${sum.slice(0, 16)}`,
      ARCHIVE_SUM: sum,
      ARCHIVE_START: String(offset + 1).padEnd(OFFSET_WIDTH),
      FILES: files.map((file) => basename(file)).join(" "),
      BYTES: String(files.reduce((total, file) => total + Deno.statSync(file).size, 0)),
    }));
  const script = launcher(launcher(0).length);
  const size = script.length + archive.length;
  if (size > MAX_BYTES) throw new UdsaError(`Cannot write ${output}: ${size} bytes is over the limit of ${MAX_BYTES}`);

  Deno.writeFileSync(`${output}.new`, script, { mode: 0o755 });
  Deno.writeFileSync(`${output}.new`, archive, { append: true });
  Deno.renameSync(`${output}.new`, output);
  return size;
}
