use crate::common::{Folder, trace_of};

const EVENTS: &str = ".label draw on_draw
main post draw ui
main post idle ui
main post save io
main post late io
draw begin
save begin
draw read size[0..4] = 0 @ src/view.c:31
save write file
draw lock m
draw write \"ti\\u001btle\"
draw end
idle begin
idle end
main write size";

fn show(flags: &[&str]) -> String {
    Folder::with(trace_of(EVENTS)).run(&[&["show", "in"], flags].concat()).output()
}

#[test]
fn it_numbers_the_events_and_gives_the_outcome() {
    let events = EVENTS.lines().skip(1).enumerate().map(|(number, line)| format!("{number:2}  {line}\n"));
    assert_eq!(show(&[]), events.collect::<String>() + "outcome: ok\n");
}

#[test]
fn options_narrow_and_repeats_widen() {
    for (flags, expected) in [
        ("--events 2..4", "2 3"),
        ("--events ..1,5 --events 12..", "0 5 12 13"),
        ("--task save --task i*", "5 7 11 12"),
        ("--task on_draw --events 7..", "8 9 10"),
        ("--handler io", "5 7"),
        ("--location size --location m", "6 8 13"),
        ("--location size --handler ui", "6"),
        ("--site view.c", "6"),
    ] {
        let listing = show(&flags.split(' ').collect::<Vec<_>>());
        let numbers: Vec<_> = listing.lines().filter_map(|line| line.split_whitespace().next()).collect();
        assert_eq!(numbers.join(" "), expected, "{flags}");
    }
}

#[test]
fn it_lists_each_messages_accesses() {
    let draw = "draw (on_draw) on ui, posted by main:\n   6  read size[0..4] = 0 @ src/view.c:31\n";
    let rest = "   9  write \"ti\\u001btle\"
idle on ui, posted by main: no accesses
save on io, posted by main, unfinished:
   7  write file
late on io, posted by main: never began
";
    assert_eq!(show(&["--accesses"]), format!("{draw}{rest}"));
    assert_eq!(show(&["--accesses", "--location", "size"]), draw);
}

#[test]
fn it_says_when_nothing_fits() {
    let folder = Folder::with(trace_of(EVENTS));
    assert!(folder.run(&["show", "in", "--task", "nobody"]).err.contains("there is no event to show"));
    folder.run(&["show", "in", "--events", "5..5"]).assert_refused("the range is empty");
}
