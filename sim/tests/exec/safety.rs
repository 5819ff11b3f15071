//! What `exec` and its case files never do.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;
use std::{fs, thread};

use crate::{Desk, Said, assert_has, each};

/// Starts a daemon that writes down its number and its directory, and waits for that.
const DAEMON: &str = r#"setsid sh -c 'echo $$ "$PWD" >"$DESK/new"; mv "$DESK/new" "$DESK/daemon"; exec sleep 600' &
    until [ -e "$DESK/daemon" ]; do sleep 0.01; done"#;

#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    assert!((0..3000).any(|_| holds() || {
        thread::sleep(Duration::from_millis(10));
        false
    }));
}

#[track_caller]
fn assert_cleared_up(desk: &Desk) {
    let note = desk.read("daemon");
    let (pid, place) = note.trim().split_once(' ').unwrap();
    eventually(|| {
        !fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|it| !it.contains(") Z "))
    });
    eventually(|| !Path::new(place).ancestors().nth(2).unwrap().exists());
}

#[test]
fn nothing_outlives_a_hang() {
    let (stuck, soon) = (format!("{DAEMON}; sleep 600"), ["--time", "1", "--hang-after", "1"]);
    for (flags, script) in
        [(&[][..], &*stuck), (&["--setup", &stuck], "true"), (&["--check", &stuck], "true")]
    {
        let desk = Desk::new();
        assert_has(&desk.refusal(&[flags, &soon].concat(), script), "does not end within 1s");
        assert_cleared_up(&desk);
    }
}

#[test]
fn nothing_outlives_the_program_or_a_check() {
    for (flags, script) in [(&[][..], DAEMON), (&["--check", DAEMON], "true")] {
        let desk = Desk::new();
        desk.exec(flags, script, 0);
        assert_cleared_up(&desk);
    }
}

#[test]
fn nothing_outlives_an_interrupt_or_our_death() {
    let stuck = format!("{DAEMON}; sleep 600");
    for signal in ["-INT", "-KILL"] {
        for (check, script) in [("true", &*stuck), (&stuck, "true")] {
            let desk = Desk::new();
            let mut command = desk.command(&[
                "exec",
                "--hang-after",
                "600",
                "--check",
                check,
                "sh",
                "-c",
                script,
            ]);
            let mut shakedown =
                command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            eventually(|| desk.path("daemon").exists());
            Said::of(
                desk.start("sh").args(["-c", &format!("kill {signal} {}", shakedown.id())]),
                0,
            );
            shakedown.wait().unwrap();
            assert_cleared_up(&desk);
        }
    }
}

#[test]
fn check_that_hangs_on_a_crash_state_is_a_finding() {
    let flags = [
        "--setup",
        "echo old >f",
        "--check",
        "[ -s f ] || sleep 600",
        "--faults",
        "kill",
        "--hang-after",
        "2",
    ];
    assert_has(
        each(&Desk::new().exec(&flags, "echo new >f", 1), "message")[0],
        "does not end within 2s",
    );
}

#[test]
fn from_folder_is_out_of_reach() {
    let desk = Desk::new();
    desk.write("from/f", "old");
    symlink(desk.path("from/f"), desk.path("from/absolute")).unwrap();
    symlink("from", desk.path("alias")).unwrap();
    let script = r#"printf new >absolute && grep -q new f || exit 1
        cd "$DESK"; echo >from/f; echo >alias/g; rm from/f; mv from/f g; mv from gone; chmod 0 from/f
        mkdir from/d; ln from/f linked; truncate -s 0 alias/f
        python3 -c 'import socket; socket.socket(socket.AF_UNIX).bind("from/socket")'; true"#;
    let said = desk.run(&["exec", "--from", "from", "--faults", "none", "sh", "-c", script], 0);
    assert_has(&said.errors, "from/f\" is in the --from folder itself");
    assert_eq!(desk.read("from/f"), "old");
    assert_eq!(fs::read_dir(desk.path("from")).unwrap().count(), 2);
    assert_eq!(fs::read_dir(desk.path("")).unwrap().count(), 2);
}

#[test]
fn writes_outside_stay_and_are_named() {
    let desk = Desk::new();
    desk.write("old", "");
    let script = r#"echo >>"$DESK/old"; mkdir "$DESK/new"; echo >/dev/null; touch f"#;
    let outside = ["new", "old"].map(|name| fs::canonicalize(desk.path("")).unwrap().join(name));
    assert_eq!(
        desk.exec(&[], script, 0)["targets"][0]["recording"]["outside"],
        serde_json::json!(outside)
    );
    assert!(outside[0].is_dir());
}

#[test]
fn no_path_or_link_in_a_case_leads_outside() {
    let desk = Desk::new();
    desk.write("precious", "mine");
    let (home, precious) =
        (desk.path("").display().to_string(), desk.path("precious").display().to_string());
    for (steps, cause) in [
        (format!("create f1 {precious:?} mode 644"), "line 5: "),
        ("create f1 \"../f\" mode 644".to_owned(), "is no plain path"),
        (
            format!("create f1 \"d\" to {home:?}\nremove \"d/precious\""),
            "line 6: \"d\" in \"d/precious\" is no directory",
        ),
        (format!("create f1 \"f\" to {precious:?}\nwrite f1 at 0 \"x\""), "is a symbolic link"),
        (format!("create f1 \"f\" to {precious:?}"), "add --trust-links"),
        (
            "create f1 \"here\" to \".\"\ncreate f2 \"f\" to \"here/../x\"".to_owned(),
            "add --trust-links",
        ),
        (
            "create d1 \"d\" mode 755\ncreate f2 \"d/f\" to \"../x\"\nrename \"d/f\" \"f\""
                .to_owned(),
            "add --trust-links",
        ),
    ] {
        desk.write(
            "a.case",
            format!("shakedown-case 1\ntarget exec\ngiven check\nsteps\n{steps}\n! kill at end\n"),
        );
        assert_has(&desk.run(&["replay", "a.case", "--check", "echo >f"], 2).errors, cause);
    }
    let place = format!("given place {:?}", desk.path("shakedown-x"));
    desk.write(
        "a.case",
        format!("shakedown-case 1\ntarget exec\n{place}\ngiven check\nsteps\nexit 0\n"),
    );
    desk.run(&["replay", "a.case", "--check", r#"[ ! -e "$DESK/shakedown-x" ]"#], 0);
    assert_eq!(desk.read("precious"), "mine");
}

#[test]
fn known_case_is_not_trusted_for_the_links_of_the_program() {
    let desk = Desk::new();
    desk.write("precious", "mine");
    let link = format!("given create f1 \"log\" to {:?}", desk.path("precious"));
    desk.write(
        "known/a.case",
        format!("shakedown-case 1\ntarget exec\n{link}\ngiven check\nsteps\nexit 0\n"),
    );
    desk.exec(&["--known", "known", "--check", "echo >log"], "ln -s /bin/sh shell", 0);
    assert_eq!(desk.read("precious"), "mine");
}

#[test]
fn case_that_is_cut_short_or_too_deep_is_refused() {
    let (desk, long) = (Desk::new(), "n".repeat(255));
    let deepen = |n| {
        format!(
            "create d{n} \"t\" mode 755\nrename \"{long}\" \"t/{long}\"\nrename \"t\" \"{long}\"\n"
        )
    };
    let first = format!("create d1 \"{long}\" mode 755\n");
    for (steps, cause) in
        [(String::new(), "is it cut short?"), ((2..5000).map(deepen).collect(), "bytes in a path")]
    {
        desk.write("a.case", format!("shakedown-case 1\ntarget exec\nsteps\n{first}{steps}"));
        assert_has(&desk.run(&["replay", "a.case"], 2).errors, cause);
    }
}

#[test]
fn names_and_output_stay_text() {
    let (desk, name) = (Desk::new(), r#""$(printf '<b>$(touch x)\033[2J\n\377'"'")""#);
    let check = format!("cat; printf '<i>\\033[2J'; [ -s {name} ]");
    let script = format!("echo '<script>'; echo new >{name}");
    let flags =
        ["exec", "--setup", &format!("echo old >{name}"), "--check", &check, "--faults", "kill"];
    let said = desk.run(
        &[&flags[..], &["--out", "$(touch x) '", "--junit", "j.xml", "sh", "-c", &script]].concat(),
        1,
    );
    assert!(!said.out.contains('\u{1b}'), "{}", said.out);
    for page in [desk.read("$(touch x) '/exec-1.html"), desk.read("j.xml")] {
        assert!(
            ["<b>$", "<i>\u{fffd}", "<script>"].iter().all(|tag| !page.contains(tag)),
            "{page}"
        );
    }
    let replay = said.out.lines().find_map(|line| line.strip_prefix("  replay: ")).unwrap();
    Said::of(desk.start("sh").args(["-c", replay]), 1);
    assert!(!desk.path("x").exists());
}

#[test]
fn trace_past_the_limit_is_refused() {
    let desk = Desk::new();
    assert_has(&desk.refusal(&[], "cat /dev/zero >f"), "at most 256 MiB of data");
    assert_has(&desk.refusal(&["--check", "true"], "yes"), "at most 256 MiB of output");
}

#[test]
fn where_ptrace_is_forbidden_it_says_how_to_allow_it() {
    // A process can have only one tracer.
    let inner = format!("'{}' exec true", env!("CARGO_BIN_EXE_shakedown"));
    assert_has(&Desk::new().refusal(&[], &inner), "--cap-add SYS_PTRACE");
}
