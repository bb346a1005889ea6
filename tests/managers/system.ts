/**
 * A modelled router in which Debian's own daemons can run: its namespace has a /run, a /dev and settings of its own, so
 * they reach nothing of the machine's.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { recorded } from "../evidence/results.ts";
import { Router } from "../net/router.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { quote } from "../support/process.ts";

/** The files that udsa ships for these daemons. */
export const SHIPPED = fileURLToPath(new URL("../../packaging/network", import.meta.url));

const PRIVATE = ["/run", "/etc/systemd", "/etc/udev", "/etc/NetworkManager", "/var/lib/NetworkManager"];
/** Of the system's rules for udev, those about interfaces. */
const RULES = ["80-net-setup-link", "84-nm-drivers", "85-nm-unmanaged"];

/** Declares a test once for each engine. No daemon is running when it starts, and far-lan2 is unplugged. */
export function managerTest(name: string, test: (router: Router, engine: string) => Promise<void>): void {
  for (const engine of ["bpf", "packet"]) {
    const title = `${name} (${engine} engine)`;
    const run = async () => {
      await using router = await Router.create();
      await router.ns.sh(`ip link set far-lan2 down
        for folder in ${PRIVATE.join(" ")}; do [ ! -d $folder ] || mount -t tmpfs -o mode=755 none $folder; done
        mkdir -p /run/dev/net /run/rules
        for node in null zero random urandom net/tun; do cp -a /dev/$node /run/dev/$node; done
        mount --rbind /run/dev /dev
        for rule in ${RULES.join(" ")}; do cp /lib/udev/rules.d/$rule.rules /run/rules; done
        cp ${quote(SHIPPED)}/*.rules /run/rules
        mount --bind /run/rules /lib/udev/rules.d`);
      await test(router, engine);
    };
    netTest(title, recorded(title, run));
  }
}

/** Moves the far ends of the cables to a namespace of their own, as they are no interfaces of the router's. */
export async function farSide(router: Router): Promise<Namespace> {
  const far = router.ns.use(await Namespace.create());
  for (const label of ["lan0", "lan1", "lan2", "wan"]) router.ns.move(`far-${label}`, far);
  await far.sh("for label in lan0 lan1 wan; do ip link set far-$label up; done");
  return far;
}

/** Starts udev and a system bus, and has udev look at the interfaces that are there. */
export async function startServices({ ns }: Router): Promise<void> {
  ns.spawn(["/lib/systemd/systemd-udevd"]);
  await ns.sh("mkdir /run/dbus");
  const bus = ["dbus-daemon", "--system", "--nofork", "--nopidfile", "--nosyslog", "--print-address"];
  await ns.spawn(bus).printed(/unix:/);
  await eventually(() => ns.sh("udevadm control --ping"));
  await ns.sh("for link in /sys/class/net/*; do echo add > $link/uevent; done; udevadm settle");
}

/** Writes a file in the router's namespace. */
export async function write({ ns }: Router, path: string, text: string): Promise<void> {
  await ns.sh(
    `mkdir -p "$(dirname ${quote(path)})"; printf '%s\\n' ${quote(text.replace(/^ +/gm, ""))} > ${quote(path)}`,
  );
}

/** Waits until an address answers from a namespace. */
export async function answers(from: Namespace, address: string): Promise<void> {
  await eventually(() => from.sh(`ping -c1 -W1 ${address}`));
}
