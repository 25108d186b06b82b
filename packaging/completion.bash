# Bash completion for em27. The table comes from the declarations in app/cli/commands.
# shellcheck shell=bash

# A row for each parameter: its command, its name, and what it takes, with | between alternatives.
_em27_table='
@table@
'

# Offers what a value can be. Words in capitals stand for a kind of value, and others for themselves.
_em27_values() {
    local word type
    for word in ${1//|/ }; do
        case $word in
        FILE | LINE | LOG)
            compgen -f -- "$2"
            ;;
        KIND)
            compgen -W '@kinds@' -- "$2"
            ;;
        BUS)
            for type in /sys/class/net/*/type; do
                if [[ -r $type && $(<"$type") == 280 ]]; then # ARPHRD_CAN
                    compgen -W "$(basename "${type%/type}")" -- "$2"
                fi
            done
            ;;
        [[:upper:]]*) ;;
        *)
            compgen -W "$word" -- "$2"
            ;;
        esac
    done
}

_em27() {
    # Bash's own words end at each colon, and so would tear an address apart.
    local words line=${COMP_LINE:0:COMP_POINT}
    read -ra words <<<"${line//=/ }x"

    local command name value operands=() wanted=
    local -A commands=() options=([--help]="")
    while read -r command name value; do
        [[ -z $command ]] || commands[$command]=
        if [[ $command == "${words[1]}" && $name == -* ]]; then
            options[$name]=$value
        elif [[ $command == "${words[1]}" ]]; then
            operands+=("$value")
        fi
    done <<<"$_em27_table"

    local i position=0
    for ((i = 2; i < ${#words[@]} - 1; i++)); do
        if [[ -n $wanted ]]; then
            wanted=
        elif [[ ${words[i]} == --* ]]; then
            wanted=${options[${words[i]}]:-}
        else
            position=$((position + 1))
        fi
    done

    if ((${#words[@]} == 2)); then
        wanted="${!commands[*]} help --help --version"
    elif [[ ${words[1]} == help ]]; then
        wanted=${!commands[*]}
    elif [[ -z $wanted && ($2 == -* || $position -ge ${#operands[@]}) ]]; then
        wanted=${!options[*]}
    elif [[ -z $wanted ]]; then
        wanted=${operands[position]}
    fi
    [[ ! $wanted =~ FILE|LINE|LOG ]] || compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(_em27_values "$wanted" "${2#=}")
}

complete -F _em27 em27
