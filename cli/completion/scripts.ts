/**
 * The shells' side of completion. Each script hands the words up to the cursor to `udsa completion --after`.
 *
 * @module
 */

const BASH = `_udsa() {
  local word
  COMPREPLY=()
  while IFS= read -r word; do COMPREPLY+=("$word"); done < <(
    "\${COMP_WORDS[0]/#\\~/$HOME}" completion --after -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null
  )
  [[ \${COMPREPLY[0]} != *= ]] || compopt -o nospace 2>/dev/null
  return 0
}
complete -o default -F _udsa udsa`;

const ZSH = `_udsa() {
  local -a found
  found=(\${(f)"$(\${~words[1]} completion --after -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( ! $#found )); then
    _files
  elif [[ $found[1] == *= ]]; then
    compadd -S '' -a found
  else
    compadd -a found
  fi
}
compdef _udsa udsa`;

const FISH = `function __udsa_candidates
  set -l words (commandline -opc)
  set -l current (commandline -ct)
  $words[1] completion --after -- $words[2..] "$current" 2>/dev/null
end
function __udsa_offers
  set -g __udsa_found (__udsa_candidates)
  set -q __udsa_found[1]
end
complete -c udsa -f -n __udsa_offers -a '$__udsa_found'`;

/** By the shell's name. */
export const SCRIPTS: ReadonlyMap<string, string> = new Map([["bash", BASH], ["zsh", ZSH], ["fish", FISH]]);
