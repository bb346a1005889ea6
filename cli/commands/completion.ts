import { UdsaError } from "../../core/errors.ts";
import type { CommandSpec, OptionSpec } from "../command.ts";
import { print } from "../output.ts";

/** A command and the words that lead to it. */
interface Entry {
  readonly path: readonly string[];
  readonly subcommands: readonly CommandSpec[];
  readonly options: readonly OptionSpec[];
}

function entriesOf(path: readonly string[], spec: Pick<CommandSpec, "subcommands" | "options">): Entry[] {
  const { subcommands = [], options = [] } = spec;
  return [{ path, subcommands, options }, ...subcommands.flatMap((inner) => entriesOf([...path, inner.name], inner))];
}

function longName(option: OptionSpec): string {
  return /--([\w-]+)/.exec(option.syntax)![1];
}

function bashCases({ path, subcommands, options }: Entry): string[] {
  const choices = options.filter((option) => option.choices)
    .map((option) => `"${path.join(" ")}:--${longName(option)}") offers="${option.choices!.join(" ")}" ;;`);
  const words = subcommands.map(({ name }) => name).join(" ");
  const flags = [...options.map(longName), "help"].map((name) => `--${name}`).join(" ");
  return [...choices, `"${path.join(" ")}:"*) offers="${words}" flags="${flags}" ;;`];
}

function bash(entries: readonly Entry[]): string {
  return `_udsa() {
  local current=\${COMP_WORDS[COMP_CWORD]} command=udsa word offers flags
  for word in "\${COMP_WORDS[@]:1:$((COMP_CWORD - 1))}"; do
    case "$command $word" in
      ${entries.map(({ path }) => `"${path.join(" ")}"`).join(" | ")}) command="$command $word" ;;
    esac
  done
  case "$command:\${COMP_WORDS[COMP_CWORD-1]}" in
    ${entries.flatMap(bashCases).join("\n    ")}
  esac
  [[ $current == -* ]] && offers=$flags
  COMPREPLY=($(compgen -W "$offers" -- "$current"))
}
complete -o default -F _udsa udsa`;
}

function fish(entries: readonly Entry[]): string {
  const quoted = (text: string): string => `'${text.replaceAll(/['\\]/g, "\\$&")}'`;
  return entries.flatMap(({ path, subcommands, options }) => {
    const conditions = path.slice(1).map((word) => `__fish_seen_subcommand_from ${word}`);
    if (subcommands.length > 0) {
      conditions.push(`not __fish_seen_subcommand_from ${subcommands.map(({ name }) => name).join(" ")}`);
    }
    const start = `complete -c udsa -n ${quoted(conditions.join("; and "))}`;
    return [
      ...subcommands.map(({ name, summary }) => `${start} -f -a ${name} -d ${quoted(summary)}`),
      ...options.map((option) => {
        const values = option.choices ? ` -x -a ${quoted(option.choices.join(" "))}` : "";
        return `${start} -l ${longName(option)}${values} -d ${quoted(option.help)}`;
      }),
    ];
  }).join("\n");
}

const SHELLS = new Map([
  ["bash", bash],
  ["zsh", (entries: readonly Entry[]): string => `autoload -U +X bashcompinit && bashcompinit\n${bash(entries)}`],
  ["fish", fish],
]);

/** `udsa completion`. It is handed the other commands, since the module that lists them is the one that loads this. */
export function completionCommand(loaders: readonly (() => Promise<{ command: CommandSpec }>)[]): CommandSpec {
  const names = [...SHELLS.keys()].join(", ");
  return {
    name: "completion",
    summary: "Print a script that completes udsa's commands in a shell",
    arguments: [{ syntax: "<shell>", help: names }],
    examples: ["source <(udsa completion bash)", "udsa completion fish > ~/.config/fish/completions/udsa.fish"],
    async run({ args: [shell] }): Promise<void> {
      const write = SHELLS.get(shell.toLowerCase());
      if (!write) throw new UdsaError(`Cannot complete for ${JSON.stringify(shell)}: choose from ${names}`);
      const subcommands = (await Promise.all(loaders.map((load) => load()))).map((module) => module.command);
      print(write(entriesOf(["udsa"], { subcommands })));
    },
  };
}
