//! Programs of known crash safety. Each in `programs/` comes sound and flawed, and says at its top how
//! it is checked, and where by `docs/file-systems.md` its flaw can do harm.

use std::fs;
use std::path::Path;

use crate::{Desk, SOURCES, Said, each};

const FILE_SYSTEMS: [&str; 4] = ["posix", "ext4", "xfs", "btrfs"];

fn gets_the_right_verdicts(name: &str) {
    let (desk, path) = (Desk::new(), Path::new(SOURCES).join("programs").join(name));
    let source = fs::read_to_string(&path).unwrap();
    let field =
        |key: &str| source.lines().find_map(|line| Some(line.split_once(&format!(" {key}: "))?.1));
    let (cause, harmed) = field("flaw").unwrap().split_once(" on ").unwrap();
    let program = match path.extension().unwrap().to_str().unwrap() {
        "c" => vec![desk.compile(&path, field("built").as_slice())],
        "py" => vec!["python3".to_owned(), path.display().to_string()],
        _ => vec!["bash".to_owned(), path.display().to_string()],
    };
    for (file_system, is_flawed) in
        FILE_SYSTEMS.into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        let mut command = desk.command(&["exec", "--json", "--fs", file_system]);
        for flag in ["setup", "check"] {
            command.args(field(flag).map(|it| format!("--{flag}={it}")));
        }
        command.arg("--").args(&program).envs(is_flawed.then_some(("FLAWED", "1")));
        let fails = is_flawed && harmed.contains(file_system);
        let summary = Said::of(&mut command, fails.into()).json();
        let coverage = &summary["targets"][0]["recording"];
        assert!(
            coverage["tried"] == coverage["crash_points"] && coverage["tried"] != 0,
            "{summary:#}"
        );
        if fails {
            let found = &summary["failures"][0];
            assert_eq!(each(&summary, "cause")[0], cause, "{summary:#}");
            assert_eq!(
                found["file_systems"],
                serde_json::json!(Vec::from_iter(harmed.split(' '))),
                "{summary:#}"
            );
            assert!(
                !name.ends_with(".c")
                    || found["sites"][0].as_str().unwrap().contains(&format!("{name}:"))
            );
        }
    }
}

macro_rules! programs {
    ($($name:ident . $extension:ident),*) => {$(
        #[test]
        fn $name() {
            gets_the_right_verdicts(concat!(stringify!($name), ".", stringify!($extension)));
        }
    )*};
}

programs! {
    allocate.c, append.c, copy.c, dsync.c, exchange.c, mapped.c, threads.c,
    announce.py, install.py, nameless.py,
    children.sh, links.sh, replace.sh
}

/// Inserts two rows with a shell that reads SQL, and says so after each.
fn inserts(shell: &str, prefix: &str) -> String {
    format!("for n in 1 2; do {shell} \"{prefix}INSERT INTO t VALUES ($n)\" && echo $n; done")
}

#[test]
fn sqlite_is_sound_when_it_syncs_and_caught_when_it_does_not() {
    let check = r#"n=$(tail -n 1)
        [ "$(sqlite3 db "PRAGMA integrity_check; SELECT count(*) >= ${n:-0} FROM t")" = "$(echo ok; echo 1)" ]"#;
    let flags =
        ["--faults", "power-loss", "--setup", "sqlite3 db 'CREATE TABLE t(x)'", "--check", check];
    let sound = Desk::new().exec(&flags, &inserts("sqlite3 db", "PRAGMA synchronous=EXTRA; "), 0);
    assert!(sound["targets"][0]["crash_states"].as_u64().unwrap() > 100);
    let unsynced = Desk::new().exec(
        &flags,
        "sqlite3 db 'PRAGMA synchronous=OFF; INSERT INTO t VALUES (1)'; echo 1",
        1,
    );
    assert!(each(&unsynced, "signature").iter().all(|it| it.contains(" db")), "{unsynced:#}");
}
