# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_edpor_analyze_global_optspecs
    string join \n out= all from= no-mmap format= show= top= color= kind= location= site= handler= suppressions= race= bug= effort= fail-on= baseline= source-root= no-source h/help V/version
end

function __fish_edpor_analyze_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_edpor_analyze_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_edpor_analyze_using_subcommand
    set -l cmd (__fish_edpor_analyze_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l out -d 'Writes into this folder a schedule that reverses each race that is listed' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l from -d 'The format of the trace, if its content should not decide' -r -f -a "text\t'The text trace'
binary\t'The binary trace'
droidracer\t'DroidRacer\'s abc_log.txt'
emexplorer\t'EM-Explorer\'s trace.txt, with the dependence.txt beside it'
std\t'RAPID\'s text format'
rapidbin\t'RAPID\'s binary format'"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l format -d 'The format of the report' -r -f -a "text\t'For people'
json\t'For scripts; formats/report.schema.json describes it'
sarif\t'SARIF 2.1.0, for code scanning'
html\t'One web page with a timeline for each race and bug'
perfetto\t'Tracks and flows for ui.perfetto.dev'
dot\t'The happens-before graph around one race or bug, for Graphviz'"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l show -d 'Also lists groups that are otherwise only counted' -r -f -a "sync\t'Races on mutexes and between atomic accesses'
fifo-ordered\t'Races that only the order of a fifo handler prevents'
irreversible\t'Races that no schedule reverses, with the reason'
all\t'All three'"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l top -d 'Lists at most N groups of races, or `all` [default: 20; all for json, sarif and --all]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l color -d 'When to use colour; auto means on a terminal, unless NO_COLOR is set' -r -f -a "auto\t''
always\t''
never\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l kind -d 'Keeps only races of these kinds' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l location -d 'Keeps only races on a location or mutex of this name; * and ? are wildcards' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l site -d 'Keeps only races with an event at this site, such as view.c or view.c:31' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l handler -d 'Keeps only races with an event on this handler; NAME=any lifts its fifo order instead' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l suppressions -d 'Leaves out the races that a rule in this file matches' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l race -d 'Shows only this race: its number in the report, or its events as FIRST-SECOND' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l bug -d 'Shows only the bug with this number' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l effort -d 'Multiplies the budgets for deciding races and listing their reversals' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l fail-on -d 'Exits with 1 if a race of these kinds is reversible' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l baseline -d 'Fails only on findings that this earlier JSON or SARIF report lacks' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l source-root -d 'Quotes source files from this folder [default: the Git work tree, else the current folder]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l all -d 'Lists every race, not one for each group; with --out, writes every reversal of each'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l no-mmap -d 'Copies a binary trace into memory instead of mapping it, for a file that may change'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l no-source -d 'Quotes no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -s V -l version -d 'Print version'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "explore"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "replay"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "explain" -d 'Shows one race or bug, in a column for each task'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "cc" -d 'Compiles and links C with the recorder; takes the compiler\'s own arguments'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "c++" -d 'Compiles and links C++ with the recorder; takes the compiler\'s own arguments'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "step"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "status"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "show"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "convert" -d 'Writes a trace or an imported log as a text or binary trace'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "generate" -d 'Writes the man pages, or the completions for a shell'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l from -d 'The format of the trace, if its content should not decide' -r -f -a "text\t'The text trace'
binary\t'The binary trace'
droidracer\t'DroidRacer\'s abc_log.txt'
emexplorer\t'EM-Explorer\'s trace.txt, with the dependence.txt beside it'
std\t'RAPID\'s text format'
rapidbin\t'RAPID\'s binary format'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l kind -d 'Keeps only races of these kinds' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l location -d 'Keeps only races on a location or mutex of this name; * and ? are wildcards' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l site -d 'Keeps only races with an event at this site, such as view.c or view.c:31' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l handler -d 'Keeps only races with an event on this handler; NAME=any lifts its fifo order instead' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l suppressions -d 'Leaves out the races that a rule in this file matches' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l race -d 'Shows only this race: its number in the report, or its events as FIRST-SECOND' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l bug -d 'Shows only the bug with this number' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l effort -d 'Multiplies the budgets for deciding races and listing their reversals' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l color -d 'When to use colour; auto means on a terminal, unless NO_COLOR is set' -r -f -a "auto\t''
always\t''
never\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l source-root -d 'Quotes source files from this folder [default: the Git work tree, else the current folder]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l no-mmap -d 'Copies a binary trace into memory instead of mapping it, for a file that may change'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l no-source -d 'Quotes no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand status" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand convert" -l from -d 'The format of the trace, if its content should not decide' -r -f -a "text\t'The text trace'
binary\t'The binary trace'
droidracer\t'DroidRacer\'s abc_log.txt'
emexplorer\t'EM-Explorer\'s trace.txt, with the dependence.txt beside it'
std\t'RAPID\'s text format'
rapidbin\t'RAPID\'s binary format'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand convert" -l no-mmap -d 'Copies a binary trace into memory instead of mapping it, for a file that may change'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand convert" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and not __fish_seen_subcommand_from man completions" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and not __fish_seen_subcommand_from man completions" -f -a "man" -d 'Writes a man page for each command into a folder'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and not __fish_seen_subcommand_from man completions" -f -a "completions" -d 'Prints the completions for a shell'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and __fish_seen_subcommand_from man" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and __fish_seen_subcommand_from completions" -s h -l help -d 'Print help'
