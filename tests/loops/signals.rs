use crate::{build, check_twins};

#[test]
fn handlers_run_at_every_point_and_only_where_they_can() {
    let program = build("signals", &["-O1"]);
    let sent_by_program = [
        ("check_then_pause", "deadlock", ""),
        ("interrupted_read", "failed", "read"),
        ("between_two_writes", "failed", "first_half"),
        ("through_descriptor", "failed", "SIGTERM"),
        ("waiting_thread", "deadlock", ""),
        ("alarm_ends_sleep", "failed", "caught"),
        ("blocked_watchdog", "failed", "SIGALRM"),
        ("closed_pipe", "failed", "SIGPIPE"),
    ];
    check_twins(&program, "", &sent_by_program);
    let injected = [("injected_into_poll", "failed", "count == 1"), ("injected_into_spin", "deadlock", "")];
    check_twins(&program, "--inject-signal TERM", &injected);

    program.explore("", "jumps").expect("exhausted");
    program.explore("", "jumps broken").expect_unchecked("signals", "signals.c");
    program.explore("", "nothing_injected").expect_unchecked("signals", "--inject-signal");
}
