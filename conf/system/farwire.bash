# shellcheck shell=bash
# Completion for farwire. Commands, options and protocols come from the program's own messages.

_farwire_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]}")
}

_farwire_protocols() {
    "$1" decode --help | sed -nE '/^Protocols/,$s/^  ([a-z0-9-]+).*/\1/p'
}

# The names of the sections of one kind in a configuration.
_farwire_sections() {
    sed -nE "s/^\s*\[\s*$1\s+([[:alnum:]_.-]+)\s*\].*/\1/Ip" "$2" 2>/dev/null
}

_farwire() {
    local program=$1 word=$2 previous=$3 config=/etc/farwire/farwire.conf command='' help i
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        -c | --config) config=${COMP_WORDS[++i]} ;;
        *) command=${command:-${COMP_WORDS[i]}} ;;
        esac
    done
    [[ $command == help ]] && command=''
    help=$("$program" ${command:+"$command"} --help 2>/dev/null)

    # With no offer, the shell completes file names.
    COMPREPLY=()
    if [[ $word == -* ]]; then
        _farwire_offer "--help $(grep '^  -' <<<"$help" | grep -oE '(^ |,) (-\w|--[a-z0-9-]+)' | tr -d ,)"
    elif [[ $previous == @(--at|--peer|--via|ping|pair|rekey) || $command == unpair && $previous != -* ]]; then
        _farwire_offer "$(_farwire_sections peer "$config")"
    elif [[ $previous == @(--port|debug) ]]; then
        _farwire_offer "$(_farwire_sections port "$config")"
    elif [[ $previous == @(--protocol|decode|poll|sim) ]]; then
        _farwire_offer "$(_farwire_protocols "$program")"
    elif [[ $previous == demo ]]; then
        _farwire_offer radio
    elif [[ $previous == --modem ]]; then
        _farwire_offer 'tnc rnode meshcore ebyte'
    elif [[ $command == config && $previous != -* && ${COMP_WORDS[*]:1:COMP_CWORD-1} != *\ @(show|set|unset|reset)* ]]; then
        _farwire_offer 'show set unset reset save'
    elif [[ -z $command && $previous != @(-c|--config) ]]; then
        _farwire_offer "help $(sed -nE '/^Commands:/,/^$/s/^  (\w+).*/\1/p' <<<"$help")"
    fi
}

complete -o default -F _farwire farwire
