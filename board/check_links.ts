import { type PortDraft, refuse, type SwitchDraft } from "./draft.ts";

function checkPeer(from: SwitchDraft, { port, place }: PortDraft, switches: readonly SwitchDraft[]): void {
  if (port.role !== "link") return;
  const { peer } = port;
  const far = `switch ${peer.switch} port ${peer.port}`;
  if (peer.switch === from.index) refuse(place("link"), `links switch ${from.index} to itself`);
  const target = switches.find((chip) => chip.index === peer.switch);
  if (!target) refuse(place("link"), `tree ${from.tree} has no switch ${peer.switch}`);
  const other = target.ports.find((draft) => draft.port.index === peer.port)?.port;
  if (other?.role !== "link") {
    refuse(place("link"), `the link is one-sided: ${far} must link back to switch ${from.index} port ${port.index}`);
  }
  if (other.peer.switch !== from.index || other.peer.port !== port.index) {
    refuse(place("link"), `the link is one-sided: ${far} links to switch ${other.peer.switch} port ${other.peer.port}`);
  }
}

/** Checks that the cascade links of one tree are wires with two ends, and join all of its switches without a loop. */
export function checkLinks(switches: readonly SwitchDraft[]): void {
  for (const chip of switches) {
    for (const draft of chip.ports) checkPeer(chip, draft, switches);
  }

  const root = switches.find((chip) => chip.ports.some(({ port }) => port.role === "cpu")) ?? switches[0];
  const reached = new Set<number>();
  const visit = (chip: SwitchDraft, arrivedBy?: number): void => {
    reached.add(chip.index);
    for (const { port, place } of chip.ports) {
      if (port.role !== "link" || port.index === arrivedBy) continue;
      if (reached.has(port.peer.switch)) {
        refuse(place("link"), `the links form a loop: there is another way to switch ${port.peer.switch}`);
      }
      visit(switches.find((other) => other.index === port.peer.switch)!, port.peer.port);
    }
  };
  visit(root);

  const stranded = switches.find((chip) => !reached.has(chip.index));
  if (stranded) {
    refuse(
      stranded.place(),
      `no link leads from switch ${root.index} to switch ${stranded.index}; link them, or give it a tree of its own`,
    );
  }
}
