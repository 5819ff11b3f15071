//! The command line when the operating system says no, or the database is damaged.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::command_line::spawn;
use crate::scratch;

const NOBODY: u32 = 65534;

/// A directory that anyone can use, with a copy of the program.
fn place() -> TempDir {
    let dir = scratch();
    fs::copy(env!("CARGO_BIN_EXE_shakedb"), dir.path().join("shakedb")).unwrap();
    fs::set_permissions(&dir, fs::Permissions::from_mode(0o777)).unwrap();
    dir
}

/// Runs a shell script there, as a user whom permissions bind. `q DB SQL` runs some SQL. Gives all
/// that it printed.
fn shell(dir: &TempDir, script: &str) -> String {
    let script = format!(
        "exec 2>&1; PATH=.:$PATH; q() {{ echo \"$2\" | shakedb sql $1; echo \"exit $?\"; }}\n{script}"
    );
    let mut shell = Command::new("sh");
    if fs::metadata(dir).unwrap().uid() == 0 {
        shell.uid(NOBODY).gid(NOBODY);
    }
    String::from_utf8(shell.current_dir(dir).args(["-c", &script]).output().unwrap().stdout)
        .unwrap()
}

fn flip(path: &Path, at: impl FnOnce(&[u8]) -> Option<usize>) {
    let mut bytes = fs::read(path).unwrap();
    let at = at(&bytes).unwrap();
    bytes[at] ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_database_that_may_not_be_written_to_can_be_read_in_every_way() {
    let dir = place();
    let shown = shell(
        &dir,
        "q db 'create table t(a int); insert into t values (7)'; chmod -R a-w db
        q db 'select * from t'; q db 'delete from t'
        for call in 'dump db' 'inspect db' 'check db' 'tablespace extract db t out'; do
            shakedb $call >/dev/null; echo \"exit $?\"
        done; chmod u+w db",
    );
    let refusal = "ERROR 1036 at line 1: the database is open read-only";
    let (before, after) = shown.split_once(refusal).expect(&shown);
    assert_eq!(before, "exit 0\na\n7\nexit 0\n");
    assert!(after.ends_with("\nexit 1\nexit 0\nexit 0\nexit 0\nexit 0\n"), "{shown}");
}

#[test]
fn creating_a_database_takes_no_right_to_read_its_parent() {
    let script = "mkdir -m 300 drop; q drop/db 'create table t(a int)'; chmod 700 drop";
    assert_eq!(shell(&place(), script), "exit 0\n");
}

#[test]
fn a_table_that_cannot_have_its_descriptors_is_refused_and_the_rest_work_on() {
    for limit in 30..34 {
        let shown = shell(
            &place(),
            &format!(
                "seq 40 | sed 's/.*/create table t&(a int);/' > many.sql; ulimit -n {limit}
                shakedb sql db < many.sql
                echo 'insert into t1 values (1); drop table t2' > one.sql; shakedb sql db one.sql
                q db 'select count(*) from t1'; shakedb check db; ls db | grep -c '[.]new$'"
            ),
        );
        let (refusal, rest) = shown.split_once('\n').unwrap();
        assert!(refusal.contains("cannot open") && refusal.contains("ulimit -n"), "{shown}");
        assert_eq!(rest, "count(*)\n1\nexit 0\ndb: sound\n0\n");
    }
}

#[test]
fn a_discarded_commit_is_spoken_of() {
    let dir = place();
    let mut child = spawn(dir.path(), "sql db --json");
    let script =
        b"CREATE TABLE t (a TEXT); INSERT INTO t VALUES ('kept'); INSERT INTO t VALUES ('last');";
    child.stdin.as_mut().unwrap().write_all(script).unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).lines().nth(2).unwrap().unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    flip(&dir.path().join("db/shakedb.redo"), |log| log.windows(4).position(|it| it == b"last"));

    let shown = shell(&dir, "shakedb check db --json; shakedb check db; q db 'select * from t'");
    let warning = "warning: shakedb.redo byte 12288: recovery discards 1 commit from here, which a \
        crash cut short or damage has spoiled";
    let json = r#"{"damage":[],"discarded_log":{"byte":12288,"commits":1},"sound":true}"#;
    assert_eq!(shown, format!("{json}\n{warning}\ndb: sound\n{warning}\na\nkept\nexit 0\n"));
}

#[test]
fn salvage_writes_a_dump_that_loads_and_says_what_it_lacks() {
    let dir = place();
    shell(
        &dir,
        "q db 'create tablespace s; create table good(a int) tablespace s; insert into good values (1);
            create table bad(id int auto_increment primary key, body text)'
        for id in 1 2 3; do q db \"insert into bad(body) values ('row $id$(seq -s '' 1000)')\"; done",
    );
    flip(&dir.path().join("db/bad.data"), |data| data.windows(5).position(|it| it == b"row 2"));
    let shown = shell(
        &dir,
        "chmod 0 db/bad.index; shakedb dump --salvage db > rows.sql; echo \"exit $?\"; shakedb sql copy rows.sql
        q copy 'insert into bad(body) values (null); select id from bad; select * from good'
        shakedb dump --salvage db good >/dev/null; echo \"exit $?\"
        rm -f db/bad.index; shakedb inspect db | grep -c damaged",
    );
    let said = "table bad: skipped bad.data page 4: checksum mismatch in a page\n\
        table bad: salvaged 2 rows\n";
    assert_eq!(shown, format!("{said}exit 1\nid\n1\n3\n4\na\n1\nexit 0\nexit 0\n1\n"));
}
