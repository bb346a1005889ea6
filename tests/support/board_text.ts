/** A board's text. Each switch is its chip and its ports: a label, "cpu:NAME", or "link:SWITCH.PORT". */
export function boardText(switches: [string, Record<number, string>][], tagger?: string) {
  const wiring = (port: string) => {
    const [kind, target] = port.split(":");
    if (kind === "cpu") return `conduit = "${target}"`;
    return kind === "link" ? `link = { switch = ${target.replace(".", ", port = ")} }` : `label = "${port}"`;
  };
  return [
    tagger ? `tagger = "${tagger}"` : "",
    ...switches.flatMap(([chip, ports], index) => [
      `[[switch]]\nchip = "${chip}"\nindex = ${index}`,
      ...Object.entries(ports).map(([port, what]) => `[[switch.port]]\nindex = ${port}\n${wiring(what)}`),
    ]),
  ].join("\n");
}
