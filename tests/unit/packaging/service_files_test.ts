import assert from "node:assert/strict";
import { VERSION } from "../../../daemon/version.ts";
import { ROOT } from "../../../packaging/tools.ts";
import { run } from "../../support/process.ts";

const read = (path: string) => Deno.readTextFileSync(`${ROOT}/${path}`);

/** Runs functions of the init script, with UCI's settings in variables and procd's calls printed. */
function initScript(settings: Record<string, string>, calls: string) {
  const script = `
    config_load() { :; }
    config_get() { eval "$1=\\\${uci_$3:-\\$4}"; }
    config_get_bool() { config_get "$@"; }
    procd_open_instance() { :; }
    procd_close_instance() { :; }
    procd_set_param() { [ "$1" != command ] || { shift; printf '%s\\n' "$@"; }; }
    procd_append_param() { procd_set_param "$@"; }
    . "$0"
    ${calls}`;
  const env = Object.fromEntries(Object.entries(settings).map(([name, value]) => [`uci_${name}`, value]));
  return run(["sh", "-c", script, `${ROOT}/packaging/openwrt/files/udsa.init`], { env });
}

Deno.test("the OpenWrt service turns its settings into a command line, and is off until enabled", async () => {
  assert.equal((await initScript({}, "start_service")).stdout, "");
  const { stdout } = await initScript({ enabled: "1", take_over: "1", board: "/etc/my $board" }, "start_service");
  assert.equal(stdout, "/usr/sbin/udsa\nrun\n--engine\nauto\n--take-over\n--\n/etc/my $board\n");
});

Deno.test("the OpenWrt service holds the boot up until the daemon answers, but not for ever", async () => {
  assert.equal((await initScript({ enabled: "1" }, "PROG=true; service_started")).code, 0);
  const { code, stderr } = await initScript({ enabled: "1", wait: "0" }, "PROG=false; service_started");
  assert.equal(code, 1);
  assert.match(stderr, /not ready after 0 seconds/);
});

Deno.test("every package states the same version", () => {
  const versions = ["deno.json", "package.json"].map((file) => JSON.parse(read(file)).version);
  versions.push(/^PKG_VERSION:=(.*)/m.exec(read("packaging/openwrt/Makefile"))?.[1]);
  assert.deepEqual(versions, [VERSION, VERSION, VERSION]);
});
