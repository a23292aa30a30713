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
junit\t'JUnit XML, for the test pages of CI servers'
html\t'One web page with a timeline for each race and bug'
perfetto\t'Tracks and flows for ui.perfetto.dev'
dot\t'The happens-before graph around one race or bug, for Graphviz'"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l show -d 'Also lists groups that are otherwise only counted' -r -f -a "sync\t'Races on mutexes and between atomic accesses'
fifo-ordered\t'Races that only the order of a fifo handler prevents'
irreversible\t'Races that no schedule reverses, with the reason'
runtime\t'Races on the runtime\'s own objects, by which it offers a choice'
all\t'All four'"
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l top -d 'Lists at most N groups of races, or `all` [default: 20; all for json, sarif, junit and --all]' -r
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
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -l no-source -d 'Reads no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -s V -l version -d 'Print version'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "explore" -d 'Runs a program until each of its behaviours has been seen, and reports the bugs'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "test" -d 'Explores each case of a test suite on its own'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "replay" -d 'Runs a program once, in the order of a schedule'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "record" -d 'Runs an ordinary build with its real clients, and captures its inputs and replies'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "confirm" -d 'Replays a capture, reverses its races, and shows which of them matter'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "explain" -d 'Shows one race or bug, in a column for each task'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "cc" -d 'Compiles and links C with the recorder; takes the compiler\'s own arguments'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "c++" -d 'Compiles and links C++ with the recorder; takes the compiler\'s own arguments'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "cargo" -d 'Builds a Cargo project with the recorder, and explores it; `cargo edpor` is the same'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "step" -d 'Answers a trace with the next schedule to run, for a harness that makes the runs itself'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "status" -d 'Shows how far a session is, also while its search runs'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "show" -d 'Prints a trace or a part of it with its event numbers, or each message\'s access sequence'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "convert" -d 'Writes a trace or an imported log as a text or binary trace'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "generate" -d 'Writes the man pages, the completions for a shell, or the CMake module'
complete -c edpor-analyze -n "__fish_edpor_analyze_needs_command" -a "batch" -d 'Searches the batch on standard input, and writes its report to standard output'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l strategy -d 'How to choose the runs [default: the session\'s; else auto for a program built with `cc` or `c++`, and coverage for any other]' -r -f -a "coverage\t'Each class exactly once; memory grows with the runs'
wakeup-tree\t'The Event-DPOR algorithm; memory does not grow with the runs'
reads-from\t'Each behaviour once: orders that no task can tell add no run'
hunt\t'New orders of source sites and random schedules, until a bug or a limit'
auto\t'Each behaviour once, promising ones first, and a long search shares its runs with the hunt'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l order -d 'Which planned run to make next [default: deepest, or the session\'s]' -r -f -a "deepest\t'The latest race first, which needs the least memory'
random\t'Spreads a budget over the whole length of the run'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l seed -d 'The seed of the hunt and of --order random, which it implies [default: 0]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l captured -d 'Starts from this trace of the program too; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l max-executions -d 'Stops after N runs; a session counts all of its runs' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l allow -d 'Accepts what a report names as unchecked; `budget` accepts that a limit left work undone' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l session -d 'Keeps the search in this folder, and goes on from what is there' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l audit -d 'Afterwards runs N other orders of classes already seen, to expose state that is not traced' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l max-time -d 'Stops after this long, such as 90s, 10m or 8h' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l max-memory -d 'Stops when the search, not counting the program, holds this much memory, such as 500M or 4G' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l timeout -d 'Ends a run that takes longer than this, with all that it started; 0 is no limit' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -s j -l jobs -d 'Makes N runs at a time' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l inputs -d 'Feeds the program the inputs of this capture, from `record`, in place of a network' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l inject-signal -d 'Has the runtime deliver these signals, such as TERM, at each point where they can arrive' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l faults -d 'Also tries these failures of calls, wherever they can happen' -r -f -a "short-io\t''
eintr\t''
eagain\t''
reset\t''
alloc\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l max-faults -d 'How many of those failures one run may have [default: 1]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l adapters -d 'Fixes how far adapters stand in for event loops [default: as far as they cover the program; in a session, none]' -r -f -a "handlers\t''
pools\t''
none\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l timeout-horizon -d 'A timeout up to this long may expire at any point, and a longer one only when no task can go on [default: 60s]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l copy-pieces -d 'Into how many steps a large copy is cut, between which other tasks can see it half done [default: 4]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l out -d 'Writes schedules and traces here [default: a new folder in edpor-out, if there is a bug]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l format -d 'The format of the report' -r -f -a "text\t'For people'
json\t'For scripts; formats/report.schema.json describes it'
sarif\t'SARIF 2.1.0, for code scanning'
junit\t'JUnit XML, for the test pages of CI servers'
html\t'One web page with a timeline for each race and bug'
perfetto\t'Tracks and flows for ui.perfetto.dev'
dot\t'The happens-before graph around one race or bug, for Graphviz'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l show -d 'Also lists groups that are otherwise only counted' -r -f -a "sync\t'Races on mutexes and between atomic accesses'
fifo-ordered\t'Races that only the order of a fifo handler prevents'
irreversible\t'Races that no schedule reverses, with the reason'
runtime\t'Races on the runtime\'s own objects, by which it offers a choice'
all\t'All four'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l top -d 'Lists at most N groups of races, or `all` [default: 20; all for json, sarif, junit and --all]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l color -d 'When to use colour; auto means on a terminal, unless NO_COLOR is set' -r -f -a "auto\t''
always\t''
never\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l kind -d 'Keeps only races of these kinds' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l location -d 'Keeps only races on a location or mutex of this name; * and ? are wildcards' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l site -d 'Keeps only races with an event at this site, such as view.c or view.c:31' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l handler -d 'Keeps only races with an event on this handler; NAME=any lifts its fifo order instead' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l suppressions -d 'Leaves out the races that a rule in this file matches' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l race -d 'Shows only this race: its number in the report, or its events as FIRST-SECOND' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l bug -d 'Shows only the bug with this number' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l effort -d 'Multiplies the budgets for deciding races and listing their reversals' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l fail-on -d 'Exits with 1 if a race of these kinds is reversible' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l baseline -d 'Fails only on findings that this earlier JSON or SARIF report lacks' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l source-root -d 'Quotes source files from this folder [default: the Git work tree, else the current folder]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l cluster -d 'Makes the runs on this Dask scheduler\'s workers; `local` starts --jobs of them here [default: one for each core]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l send -d 'Also sends this file or folder to the workers, beside those that the command names; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l keep-going -d 'Goes on after a bug'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l stats -d 'Shows the search\'s counters, such as how often each stage of the weak-initial check decided'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l no-link -d 'Starts a process for each run, even if the runtime could make them all in one'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l no-pin -d 'Does not keep each job and its process on one core, which makes short runs faster'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l instant-network -d 'Has TCP and UDP deliver within the call that sends, which needs fewer runs but tries no delay'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l spurious-wakeups -d 'Lets each task wake once without a cause, or fail one weak compare-and-swap, wherever it can'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -l no-source -d 'Reads no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explore" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l ctest -d 'Takes the tests of this CMake build folder' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l framework -d 'The framework, if COMMAND is a script that starts the binary [default: found in the binary]' -r -f -a "catch2\t''
doctest\t''
boost\t''
googletest\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l filter -d 'Takes only cases whose name has this in it; * and ? are wildcards; may be repeated' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l exclude -d 'Leaves out cases whose name has this in it; may be repeated' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l strategy -d 'How to choose the runs [default: the session\'s; else auto for a program built with `cc` or `c++`, and coverage for any other]' -r -f -a "coverage\t'Each class exactly once; memory grows with the runs'
wakeup-tree\t'The Event-DPOR algorithm; memory does not grow with the runs'
reads-from\t'Each behaviour once: orders that no task can tell add no run'
hunt\t'New orders of source sites and random schedules, until a bug or a limit'
auto\t'Each behaviour once, promising ones first, and a long search shares its runs with the hunt'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l order -d 'Which planned run to make next [default: deepest, or the session\'s]' -r -f -a "deepest\t'The latest race first, which needs the least memory'
random\t'Spreads a budget over the whole length of the run'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l seed -d 'The seed of the hunt and of --order random, which it implies [default: 0]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l captured -d 'Starts from this trace of the program too; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l max-time -d 'Stops each case after this long, such as 90s or 10m; 0 is no limit' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l total-time -d 'Shares this much time among all cases' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l timeout -d 'Ends a run that takes longer than this, with all that it started; 0 is no limit' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -s j -l jobs -d 'Explores N cases at a time' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l out -d 'Writes each case\'s schedules and traces in a folder of this one [default: edpor-out, if there is a bug]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l junit -d 'Also writes the report to this file, as JUnit XML' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l format -d 'The format of the report' -r -f -a "text\t'For people'
json\t'For scripts; formats/report.schema.json describes it'
sarif\t'SARIF 2.1.0, for code scanning'
junit\t'JUnit XML, for the test pages of CI servers'
html\t'One web page with a timeline for each race and bug'
perfetto\t'Tracks and flows for ui.perfetto.dev'
dot\t'The happens-before graph around one race or bug, for Graphviz'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l show -d 'Also lists groups that are otherwise only counted' -r -f -a "sync\t'Races on mutexes and between atomic accesses'
fifo-ordered\t'Races that only the order of a fifo handler prevents'
irreversible\t'Races that no schedule reverses, with the reason'
runtime\t'Races on the runtime\'s own objects, by which it offers a choice'
all\t'All four'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l top -d 'Lists at most N groups of races, or `all` [default: 20; all for json, sarif, junit and --all]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l color -d 'When to use colour; auto means on a terminal, unless NO_COLOR is set' -r -f -a "auto\t''
always\t''
never\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l kind -d 'Keeps only races of these kinds' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l location -d 'Keeps only races on a location or mutex of this name; * and ? are wildcards' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l site -d 'Keeps only races with an event at this site, such as view.c or view.c:31' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l handler -d 'Keeps only races with an event on this handler; NAME=any lifts its fifo order instead' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l suppressions -d 'Leaves out the races that a rule in this file matches' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l race -d 'Shows only this race: its number in the report, or its events as FIRST-SECOND' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l bug -d 'Shows only the bug with this number' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l effort -d 'Multiplies the budgets for deciding races and listing their reversals' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l fail-on -d 'Exits with 1 if a race of these kinds is reversible' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l baseline -d 'Fails only on findings that this earlier JSON or SARIF report lacks' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l source-root -d 'Quotes source files from this folder [default: the Git work tree, else the current folder]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l cluster -d 'Makes the runs on this Dask scheduler\'s workers; `local` starts --jobs of them here [default: one for each core]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l send -d 'Also sends this file or folder to the workers, beside those that the command names; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l keep -d 'Keeps the order of each bug in this folder, and first tries the orders that are there' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l max-executions -d 'Stops each case after N runs' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l allow -d 'Accepts these reasons for a verdict, such as `budget` and `skipped`, with exit status 0' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l inputs -d 'Feeds the program the inputs of this capture, from `record`, in place of a network' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l inject-signal -d 'Has the runtime deliver these signals, such as TERM, at each point where they can arrive' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l faults -d 'Also tries these failures of calls, wherever they can happen' -r -f -a "short-io\t''
eintr\t''
eagain\t''
reset\t''
alloc\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l max-faults -d 'How many of those failures one run may have [default: 1]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l adapters -d 'Fixes how far adapters stand in for event loops [default: as far as they cover the program; in a session, none]' -r -f -a "handlers\t''
pools\t''
none\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l timeout-horizon -d 'A timeout up to this long may expire at any point, and a longer one only when no task can go on [default: 60s]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l copy-pieces -d 'Into how many steps a large copy is cut, between which other tasks can see it half done [default: 4]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l list -d 'Prints the names of the cases, and explores none'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l keep-going -d 'Goes on after a bug'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l stats -d 'Shows the search\'s counters, such as how often each stage of the weak-initial check decided'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l no-link -d 'Starts a process for each run, even if the runtime could make them all in one'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l no-source -d 'Reads no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l instant-network -d 'Has TCP and UDP deliver within the call that sends, which needs fewer runs but tries no delay'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -l spurious-wakeups -d 'Lets each task wake once without a cause, or fail one weak compare-and-swap, wherever it can'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand test" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l trace -d 'Saves the run\'s trace: as binary if FILE ends in .bin, else as text' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l timeout -d 'Ends the run if it takes longer than this, with all that it started' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l inputs -d 'Feeds the program the inputs of this capture, from `record`, in place of a network' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l inject-signal -d 'Has the runtime deliver these signals, such as TERM, at each point where they can arrive' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l faults -d 'Also tries these failures of calls, wherever they can happen' -r -f -a "short-io\t''
eintr\t''
eagain\t''
reset\t''
alloc\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l max-faults -d 'How many of those failures one run may have [default: 1]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l adapters -d 'Fixes how far adapters stand in for event loops [default: as far as they cover the program; in a session, none]' -r -f -a "handlers\t''
pools\t''
none\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l timeout-horizon -d 'A timeout up to this long may expire at any point, and a longer one only when no task can go on [default: 60s]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l copy-pieces -d 'Into how many steps a large copy is cut, between which other tasks can see it half done [default: 4]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l instant-network -d 'Has TCP and UDP deliver within the call that sends, which needs fewer runs but tries no delay'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -l spurious-wakeups -d 'Lets each task wake once without a cause, or fail one weak compare-and-swap, wherever it can'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand replay" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand record" -l out -d 'The capture; it holds the traffic, so only its owner may read it' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand record" -l max-size -d 'Stops recording at this size, such as 500M, and leaves the program running' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand record" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l max-time -d 'Stops reversing after this long, such as 90s, 10m or 8h' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l max-executions -d 'Stops after N reversals; 0 only checks the replay' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l fail-on -d 'Takes this result for a bug too, besides `crash` and `hang`' -r -f -a "crash\t''
hang\t''
differs\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l suppressions -d 'Does not reverse the races that a rule in this file matches, such as `site set.c site get.c`' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l out -d 'Writes schedules and captures here [default: a new folder in edpor-out, if there is a finding]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l format -d 'The format of the report' -r -f -a "text\t'For people'
json\t'For scripts; formats/report.schema.json describes it'
sarif\t'SARIF 2.1.0, for code scanning'
junit\t'JUnit XML, for the test pages of CI servers'
html\t'One web page with a timeline for each race and bug'
perfetto\t'Tracks and flows for ui.perfetto.dev'
dot\t'The happens-before graph around one race or bug, for Graphviz'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l top -d 'Lists at most N replies that differ, or `all`' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l color -d 'When to use colour; auto means on a terminal, unless NO_COLOR is set' -r -f -a "auto\t''
always\t''
never\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l source-root -d 'Quotes source files from this folder [default: the Git work tree, else the current folder]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l keep-going -d 'Goes on after a bug'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -l no-source -d 'Reads no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand confirm" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l passing -d 'Shows the bug beside this run, which passed; --race FIRST-SECOND then names two of its events' -r -F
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
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -l no-source -d 'Reads no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand explain" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and not __fish_seen_subcommand_from test run rustc-wrapper" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and not __fish_seen_subcommand_from test run rustc-wrapper" -f -a "test" -d 'Explores each #[test] and #[tokio::test] on its own'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and not __fish_seen_subcommand_from test run rustc-wrapper" -f -a "run" -d 'Explores a binary or an example, like `edpor-analyze explore`'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and not __fish_seen_subcommand_from test run rustc-wrapper" -f -a "rustc-wrapper"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -s p -l package -d 'Takes this package; may be repeated' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l bin -d 'Takes this binary' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l example -d 'Takes this example' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -s F -l features -d 'Turns on these features' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l profile -d 'Takes those of this profile' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l manifest-path -d 'The project\'s Cargo.toml' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l test -d 'Takes this integration test; may be repeated, and may have wildcards' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l filter -d 'Takes only cases whose name has this in it; * and ? are wildcards; may be repeated' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l exclude -d 'Leaves out cases whose name has this in it; may be repeated' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l strategy -d 'How to choose the runs [default: the session\'s; else auto for a program built with `cc` or `c++`, and coverage for any other]' -r -f -a "coverage\t'Each class exactly once; memory grows with the runs'
wakeup-tree\t'The Event-DPOR algorithm; memory does not grow with the runs'
reads-from\t'Each behaviour once: orders that no task can tell add no run'
hunt\t'New orders of source sites and random schedules, until a bug or a limit'
auto\t'Each behaviour once, promising ones first, and a long search shares its runs with the hunt'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l order -d 'Which planned run to make next [default: deepest, or the session\'s]' -r -f -a "deepest\t'The latest race first, which needs the least memory'
random\t'Spreads a budget over the whole length of the run'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l seed -d 'The seed of the hunt and of --order random, which it implies [default: 0]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l captured -d 'Starts from this trace of the program too; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l max-time -d 'Stops each case after this long, such as 90s or 10m; 0 is no limit' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l total-time -d 'Shares this much time among all cases' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l timeout -d 'Ends a run that takes longer than this, with all that it started; 0 is no limit' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -s j -l jobs -d 'Explores N cases at a time' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l out -d 'Writes each case\'s schedules and traces in a folder of this one [default: edpor-out, if there is a bug]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l junit -d 'Also writes the report to this file, as JUnit XML' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l format -d 'The format of the report' -r -f -a "text\t'For people'
json\t'For scripts; formats/report.schema.json describes it'
sarif\t'SARIF 2.1.0, for code scanning'
junit\t'JUnit XML, for the test pages of CI servers'
html\t'One web page with a timeline for each race and bug'
perfetto\t'Tracks and flows for ui.perfetto.dev'
dot\t'The happens-before graph around one race or bug, for Graphviz'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l show -d 'Also lists groups that are otherwise only counted' -r -f -a "sync\t'Races on mutexes and between atomic accesses'
fifo-ordered\t'Races that only the order of a fifo handler prevents'
irreversible\t'Races that no schedule reverses, with the reason'
runtime\t'Races on the runtime\'s own objects, by which it offers a choice'
all\t'All four'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l top -d 'Lists at most N groups of races, or `all` [default: 20; all for json, sarif, junit and --all]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l color -d 'When to use colour; auto means on a terminal, unless NO_COLOR is set' -r -f -a "auto\t''
always\t''
never\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l kind -d 'Keeps only races of these kinds' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l location -d 'Keeps only races on a location or mutex of this name; * and ? are wildcards' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l site -d 'Keeps only races with an event at this site, such as view.c or view.c:31' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l handler -d 'Keeps only races with an event on this handler; NAME=any lifts its fifo order instead' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l suppressions -d 'Leaves out the races that a rule in this file matches' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l race -d 'Shows only this race: its number in the report, or its events as FIRST-SECOND' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l bug -d 'Shows only the bug with this number' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l effort -d 'Multiplies the budgets for deciding races and listing their reversals' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l fail-on -d 'Exits with 1 if a race of these kinds is reversible' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l baseline -d 'Fails only on findings that this earlier JSON or SARIF report lacks' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l source-root -d 'Quotes source files from this folder [default: the Git work tree, else the current folder]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l cluster -d 'Makes the runs on this Dask scheduler\'s workers; `local` starts --jobs of them here [default: one for each core]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l send -d 'Also sends this file or folder to the workers, beside those that the command names; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l keep -d 'Keeps the order of each bug in this folder, and first tries the orders that are there' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l max-executions -d 'Stops each case after N runs' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l allow -d 'Accepts these reasons for a verdict, such as `budget` and `skipped`, with exit status 0' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l inputs -d 'Feeds the program the inputs of this capture, from `record`, in place of a network' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l inject-signal -d 'Has the runtime deliver these signals, such as TERM, at each point where they can arrive' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l faults -d 'Also tries these failures of calls, wherever they can happen' -r -f -a "short-io\t''
eintr\t''
eagain\t''
reset\t''
alloc\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l max-faults -d 'How many of those failures one run may have [default: 1]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l adapters -d 'Fixes how far adapters stand in for event loops [default: as far as they cover the program; in a session, none]' -r -f -a "handlers\t''
pools\t''
none\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l timeout-horizon -d 'A timeout up to this long may expire at any point, and a longer one only when no task can go on [default: 60s]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l copy-pieces -d 'Into how many steps a large copy is cut, between which other tasks can see it half done [default: 4]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l all-features -d 'Turns on all features'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l no-default-features -d 'Leaves the default features off'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -s r -l release -d 'Takes the debug assertions and overflow checks of the release profile'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l locked -d 'Fails if Cargo.lock is not up to date'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l offline -d 'Does not use the network'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -s q -l quiet -d 'Leaves out Cargo\'s progress'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l workspace -d 'Tests all packages of the workspace'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l lib -d 'Takes the library\'s unit tests'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l include-ignored -d 'Also explores the tests that are marked #[ignore]'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l fifo -d 'Polls the tasks of a current-thread runtime in the order in which its polls spawn or wake them, as today\'s tokio does without promising it'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l list -d 'Prints the names of the cases, and explores none'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l keep-going -d 'Goes on after a bug'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l stats -d 'Shows the search\'s counters, such as how often each stage of the weak-initial check decided'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l no-link -d 'Starts a process for each run, even if the runtime could make them all in one'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l no-source -d 'Reads no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l instant-network -d 'Has TCP and UDP deliver within the call that sends, which needs fewer runs but tries no delay'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -l spurious-wakeups -d 'Lets each task wake once without a cause, or fail one weak compare-and-swap, wherever it can'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from test" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -s p -l package -d 'Takes this package; may be repeated' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l bin -d 'Takes this binary' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l example -d 'Takes this example' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -s F -l features -d 'Turns on these features' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l profile -d 'Takes those of this profile' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l manifest-path -d 'The project\'s Cargo.toml' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l strategy -d 'How to choose the runs [default: the session\'s; else auto for a program built with `cc` or `c++`, and coverage for any other]' -r -f -a "coverage\t'Each class exactly once; memory grows with the runs'
wakeup-tree\t'The Event-DPOR algorithm; memory does not grow with the runs'
reads-from\t'Each behaviour once: orders that no task can tell add no run'
hunt\t'New orders of source sites and random schedules, until a bug or a limit'
auto\t'Each behaviour once, promising ones first, and a long search shares its runs with the hunt'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l order -d 'Which planned run to make next [default: deepest, or the session\'s]' -r -f -a "deepest\t'The latest race first, which needs the least memory'
random\t'Spreads a budget over the whole length of the run'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l seed -d 'The seed of the hunt and of --order random, which it implies [default: 0]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l captured -d 'Starts from this trace of the program too; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l max-executions -d 'Stops after N runs; a session counts all of its runs' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l allow -d 'Accepts what a report names as unchecked; `budget` accepts that a limit left work undone' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l session -d 'Keeps the search in this folder, and goes on from what is there' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l audit -d 'Afterwards runs N other orders of classes already seen, to expose state that is not traced' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l max-time -d 'Stops after this long, such as 90s, 10m or 8h' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l max-memory -d 'Stops when the search, not counting the program, holds this much memory, such as 500M or 4G' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l timeout -d 'Ends a run that takes longer than this, with all that it started; 0 is no limit' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -s j -l jobs -d 'Makes N runs at a time' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l inputs -d 'Feeds the program the inputs of this capture, from `record`, in place of a network' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l inject-signal -d 'Has the runtime deliver these signals, such as TERM, at each point where they can arrive' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l faults -d 'Also tries these failures of calls, wherever they can happen' -r -f -a "short-io\t''
eintr\t''
eagain\t''
reset\t''
alloc\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l max-faults -d 'How many of those failures one run may have [default: 1]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l adapters -d 'Fixes how far adapters stand in for event loops [default: as far as they cover the program; in a session, none]' -r -f -a "handlers\t''
pools\t''
none\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l timeout-horizon -d 'A timeout up to this long may expire at any point, and a longer one only when no task can go on [default: 60s]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l copy-pieces -d 'Into how many steps a large copy is cut, between which other tasks can see it half done [default: 4]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l out -d 'Writes schedules and traces here [default: a new folder in edpor-out, if there is a bug]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l format -d 'The format of the report' -r -f -a "text\t'For people'
json\t'For scripts; formats/report.schema.json describes it'
sarif\t'SARIF 2.1.0, for code scanning'
junit\t'JUnit XML, for the test pages of CI servers'
html\t'One web page with a timeline for each race and bug'
perfetto\t'Tracks and flows for ui.perfetto.dev'
dot\t'The happens-before graph around one race or bug, for Graphviz'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l show -d 'Also lists groups that are otherwise only counted' -r -f -a "sync\t'Races on mutexes and between atomic accesses'
fifo-ordered\t'Races that only the order of a fifo handler prevents'
irreversible\t'Races that no schedule reverses, with the reason'
runtime\t'Races on the runtime\'s own objects, by which it offers a choice'
all\t'All four'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l top -d 'Lists at most N groups of races, or `all` [default: 20; all for json, sarif, junit and --all]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l color -d 'When to use colour; auto means on a terminal, unless NO_COLOR is set' -r -f -a "auto\t''
always\t''
never\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l kind -d 'Keeps only races of these kinds' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l location -d 'Keeps only races on a location or mutex of this name; * and ? are wildcards' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l site -d 'Keeps only races with an event at this site, such as view.c or view.c:31' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l handler -d 'Keeps only races with an event on this handler; NAME=any lifts its fifo order instead' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l suppressions -d 'Leaves out the races that a rule in this file matches' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l race -d 'Shows only this race: its number in the report, or its events as FIRST-SECOND' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l bug -d 'Shows only the bug with this number' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l effort -d 'Multiplies the budgets for deciding races and listing their reversals' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l fail-on -d 'Exits with 1 if a race of these kinds is reversible' -r -f -a "data\t''
order\t''
sync\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l baseline -d 'Fails only on findings that this earlier JSON or SARIF report lacks' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l source-root -d 'Quotes source files from this folder [default: the Git work tree, else the current folder]' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l cluster -d 'Makes the runs on this Dask scheduler\'s workers; `local` starts --jobs of them here [default: one for each core]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l send -d 'Also sends this file or folder to the workers, beside those that the command names; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l all-features -d 'Turns on all features'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l no-default-features -d 'Leaves the default features off'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -s r -l release -d 'Takes the debug assertions and overflow checks of the release profile'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l locked -d 'Fails if Cargo.lock is not up to date'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l offline -d 'Does not use the network'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -s q -l quiet -d 'Leaves out Cargo\'s progress'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l fifo -d 'Polls the tasks of a current-thread runtime in the order in which its polls spawn or wake them, as today\'s tokio does without promising it'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l keep-going -d 'Goes on after a bug'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l stats -d 'Shows the search\'s counters, such as how often each stage of the weak-initial check decided'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l no-link -d 'Starts a process for each run, even if the runtime could make them all in one'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l no-pin -d 'Does not keep each job and its process on one core, which makes short runs faster'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l instant-network -d 'Has TCP and UDP deliver within the call that sends, which needs fewer runs but tries no delay'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l spurious-wakeups -d 'Lets each task wake once without a cause, or fail one weak compare-and-swap, wherever it can'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -l no-source -d 'Reads no source files'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from run" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand cargo; and __fish_seen_subcommand_from rustc-wrapper" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l session -d 'Gives one answer, and keeps the search in this folder' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l out -d 'At the end, writes the report and each bug\'s schedule and trace here' -r -f -a "(__fish_complete_directories)"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l fail-on -d 'Counts a reversible race of these kinds as a bug: data, order or sync' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l strategy -d 'How to choose the runs [default: the session\'s; else auto for a program built with `cc` or `c++`, and coverage for any other]' -r -f -a "coverage\t'Each class exactly once; memory grows with the runs'
wakeup-tree\t'The Event-DPOR algorithm; memory does not grow with the runs'
reads-from\t'Each behaviour once: orders that no task can tell add no run'
hunt\t'New orders of source sites and random schedules, until a bug or a limit'
auto\t'Each behaviour once, promising ones first, and a long search shares its runs with the hunt'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l order -d 'Which planned run to make next [default: deepest, or the session\'s]' -r -f -a "deepest\t'The latest race first, which needs the least memory'
random\t'Spreads a budget over the whole length of the run'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l seed -d 'The seed of the hunt and of --order random, which it implies [default: 0]' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l captured -d 'Starts from this trace of the program too; may be repeated' -r -F
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l max-executions -d 'Stops after N runs; a session counts all of its runs' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l allow -d 'Accepts what a report names as unchecked; `budget` accepts that a limit left work undone' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l stream -d 'Reads trace after trace from standard input, and answers each on standard output'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l keep-going -d 'Goes on after a bug'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -l stats -d 'Shows the search\'s counters, such as how often each stage of the weak-initial check decided'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand step" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand status" -l format -d 'The format of the answer' -r -f -a "text\t''
json\t''"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand status" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l events -d 'Keeps the events with these numbers: 7, 100.., ..50, or 100..120, which ends before 120' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l task -d 'Keeps the events of the threads and messages with this name or label' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l handler -d 'Keeps the events of the messages of this handler' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l location -d 'Keeps the events on a location or mutex of this name' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l site -d 'Keeps the events at this site, such as view.c or view.c:31' -r
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l from -d 'The format of the trace, if its content should not decide' -r -f -a "text\t'The text trace'
binary\t'The binary trace'
droidracer\t'DroidRacer\'s abc_log.txt'
emexplorer\t'EM-Explorer\'s trace.txt, with the dependence.txt beside it'
std\t'RAPID\'s text format'
rapidbin\t'RAPID\'s binary format'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l accesses -d 'Lists each message with its accesses, in order'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -l no-mmap -d 'Copies a binary trace into memory instead of mapping it, for a file that may change'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand show" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand convert" -l from -d 'The format of the trace, if its content should not decide' -r -f -a "text\t'The text trace'
binary\t'The binary trace'
droidracer\t'DroidRacer\'s abc_log.txt'
emexplorer\t'EM-Explorer\'s trace.txt, with the dependence.txt beside it'
std\t'RAPID\'s text format'
rapidbin\t'RAPID\'s binary format'"
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand convert" -l no-mmap -d 'Copies a binary trace into memory instead of mapping it, for a file that may change'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand convert" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and not __fish_seen_subcommand_from man completions cmake" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and not __fish_seen_subcommand_from man completions cmake" -f -a "man" -d 'Writes a man page for each command into a folder'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and not __fish_seen_subcommand_from man completions cmake" -f -a "completions" -d 'Prints the completions for a shell'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and not __fish_seen_subcommand_from man completions cmake" -f -a "cmake" -d 'Prints the module Edpor.cmake, which builds a project\'s tests with the recorder and adds them to CTest'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and __fish_seen_subcommand_from man" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and __fish_seen_subcommand_from completions" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand generate; and __fish_seen_subcommand_from cmake" -s h -l help -d 'Print help'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand batch" -l check -d 'First makes sure that the program runs here as it does where the search was started'
complete -c edpor-analyze -n "__fish_edpor_analyze_using_subcommand batch" -s h -l help -d 'Print help (see more with \'--help\')'
