/**
 * Tests a board's links, first under the kernel's driver and then under udsa. Only what worked the first time has to
 * work the second.
 *
 * @module
 */
import { userPorts } from "../../core/types/routing.ts";
import type { Board } from "../../core/types/topology.ts";
import { getLink, listLinks, setLink } from "../../ffi/netlink/link.ts";
import { IFLA, IFLA_INFO, type Link } from "../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { PortStatus } from "../reports/reports.ts";
import { speedOf } from "../take_over/carry/membership.ts";
import { writeSysctls } from "../take_over/carry/sysctls.ts";
import { boardPortOf, type HeldChip, kernelPorts } from "../take_over/kernel_drivers.ts";
import { type Audience, audienceOf, Cable } from "./cable.ts";
import type { LinkReading } from "./report.ts";
import type { TrialPort } from "./trial_folder.ts";

const POLL_MS = 250;
/** How long a cable that has a link is asked, where no answer need come. */
const ASKING_MS = 3000;
/** How long a link is waited for, where none need come. */
const NEGOTIATION_MS = 8000;
const ANYONE: Audience = { targets: [], vlans: [[]] };

/** Waits for a condition, and says whether it came in time. */
export async function until(condition: () => unknown, timeoutMs: number): Promise<boolean> {
  const deadline = performance.now() + timeoutMs;
  while (!await condition()) {
    if (performance.now() > deadline) return false;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  return true;
}

/** An interface's link, for the report. */
export function readingOf(link: Link): LinkReading {
  return { up: link.up, carrier: link.carrier, speed: speedOf(link) };
}

/** One port through a trial. */
class Subject {
  before: LinkReading = { up: false, carrier: false };
  during?: LinkReading;
  place?: TrialPort["place"];
  audience = ANYONE;
  /** A bond's peer answers on whichever member it likes, so a member is only listened to. */
  bonded = false;
  workedBefore = false;
  cable?: Cable;
  linkSince?: number;

  constructor(readonly label: string) {}

  get works(): boolean {
    return this.bonded ? (this.cable?.heard ?? 0) > 0 : this.cable?.answered ?? false;
  }

  poll(link: Link): void {
    if (this.cable?.ifindex !== link.ifindex) {
      this.close();
      this.cable = new Cable(link.ifindex, this.audience);
    }
    this.cable.listen();
    if (link.carrier && !this.works) this.cable.ask(link);
    this.linkSince = link.carrier ? this.linkSince ?? performance.now() : undefined;
  }

  /** Whether a link has been asked for long enough. */
  get asked(): boolean {
    return this.linkSince !== undefined && (this.works || performance.now() - this.linkSince > ASKING_MS);
  }

  close(): void {
    this.cable?.[Symbol.dispose]();
    this.cable = this.linkSince = undefined;
  }

  verdict(waitMs: number): Pick<TrialPort, "verdict" | "detail"> {
    const { before, during } = this;
    const heard = `${this.cable?.heard ?? 0} frames came in`;
    if (!during?.carrier) {
      if (!before.carrier) return { verdict: "unused", detail: "it has no link" };
      return { verdict: "failed", detail: during?.up ? `no link within ${waitMs / 1000} s` : "it was not set up" };
    }
    if (during.speed && before.speed && during.speed < before.speed) {
      return { verdict: "failed", detail: `its link came back at ${during.speed} Mbit/s, from ${before.speed}` };
    }
    if (this.works) return { verdict: "passed", detail: this.bonded ? "frames come in" : "frames pass both ways" };
    if (this.workedBefore && !this.bonded) {
      return { verdict: "failed", detail: `it has a link, but its neighbour no longer answers; ${heard}` };
    }
    return { verdict: "silent", detail: `it has a link, and nothing on its cable answers probes; ${heard}` };
  }
}

/** The test of one board. */
export class LinkTest implements Disposable {
  readonly #subjects: Subject[];
  #start?: number;

  constructor(
    readonly socket: NetlinkSocket,
    board: Board,
    readonly held: readonly HeldChip[],
    readonly waitMs: number,
  ) {
    this.#subjects = board.trees.flatMap(userPorts).map(({ label }) => new Subject(label));
  }

  /** Notes which of the kernel's ports have a link, and who answers there. */
  async baseline(): Promise<void> {
    const links = listLinks(this.socket);
    const linked = kernelPorts(links, this.held).flatMap((port) => {
      const subject = this.#subjects.find(({ label }) => label === boardPortOf(port, this.held)?.label);
      if (!subject) return [];
      const { link, device, index } = port;
      subject.before = readingOf(link);
      subject.place = { device, index };
      subject.bonded = link.attributes.nested(IFLA.linkInfo).string(IFLA_INFO.memberKind) === "bond";
      if (link.carrier) subject.audience = audienceOf(this.socket, link, links);
      return link.carrier ? [{ subject, link }] : [];
    });
    await until(
      () => linked.map(({ subject, link }) => (subject.poll(link), subject.asked)).every(Boolean),
      2 * ASKING_MS,
    );
    for (const { subject } of linked) {
      subject.workedBefore = subject.works;
      subject.close();
    }
  }

  /** Looks at our ports once, and says whether there is no more to learn. */
  poll(ports: readonly PortStatus[]): boolean {
    const first = this.#start === undefined;
    const elapsed = performance.now() - (this.#start ??= performance.now());
    const settled = this.#subjects.map((subject) => {
      const status = ports.find(({ label }) => label === subject.label);
      const link = status?.interface === undefined ? undefined : getLink(this.socket, status.interface);
      if (!status || !link) return !subject.before.carrier;
      if (first && this.held.length === 0) this.#explore(link);
      subject.during = { up: link.up, carrier: link.carrier, speed: status.link.speed || undefined };
      subject.poll(link);
      if (subject.workedBefore && !subject.bonded) return link.carrier && subject.works;
      if (subject.before.carrier || link.carrier) return subject.asked;
      return this.held.length > 0 || elapsed > NEGOTIATION_MS;
    });
    return settled.every(Boolean) || elapsed > this.waitMs;
  }

  /** With no kernel driver there is no configuration to go by, so each port is set up alone and without addresses. */
  #explore({ name, ifindex }: Link): void {
    writeSysctls(name, { "ipv6/disable_ipv6": "1", "ipv4/forwarding": "0" }, () => {});
    setLink(this.socket, ifindex, { up: true, arp: false });
  }

  /** Without `judged`, the test has not run its course, and says only what has passed. */
  results(judged: boolean): TrialPort[] {
    return this.#subjects.map((subject) => {
      const { label, before, during, place } = subject;
      const outcome = subject.verdict(this.waitMs);
      const early = !judged && outcome.verdict !== "passed";
      return {
        label,
        before,
        during,
        place,
        ...early ? { verdict: "untested", detail: "the trial ended first" } : outcome,
      };
    });
  }

  [Symbol.dispose](): void {
    for (const subject of this.#subjects) subject.close();
  }
}
