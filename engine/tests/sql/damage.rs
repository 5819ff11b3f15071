//! A flipped byte in any page is named by `shakedb check`, and never comes back as a wrong row.

use std::fs;
use std::path::Path;

use shakedb::sql::{Outcome, Session};
use shakedb::{Database, Options, Value};

use crate::command_line::transcript;
use crate::{rows, scratch};

const PAGE_BYTES: usize = 512;
const TABLES: [(&str, &str); 6] = [
    ("paged", "ENGINE=PAGED"),
    ("clustered", "ENGINE=CLUSTERED"),
    ("heap", "ENGINE=HEAPFILE"),
    ("memory", "ENGINE=MEMORY"),
    ("spaced", "ENGINE=PAGED TABLESPACE main"),
    ("spaced_heap", "ENGINE=HEAPFILE TABLESPACE main"),
];

fn create(dir: &Path) {
    let database = Database::open_with(dir, Options::default().page_bytes(PAGE_BYTES)).unwrap();
    let mut session = Session::new(database);
    let mut run = |sql: String| drop(rows(&mut session, sql).unwrap());
    run("CREATE TABLESPACE main".into());
    for (table, options) in TABLES {
        run(format!(
            "CREATE TABLE {table} (id INT PRIMARY KEY, n INT, body BLOB, KEY (n)) {options}"
        ));
        let body = |id: usize| "x".repeat(if id % 20 == 7 { 1200 } else { id });
        let list: Vec<_> =
            (0..40).map(|id| format!("({id}, {}, '{}')", id % 7, body(id))).collect();
        run(format!("INSERT INTO {table} VALUES {}", list.join(", ")));
        run(format!("DELETE FROM {table} WHERE id IN (7, 12)"));
    }
}

/// The rows of a query. `None` stands for an error, which ends them.
type Answer = Vec<Option<Vec<Value>>>;

/// Every table by each of its indexes, or nothing if the database is too damaged to open.
fn answers(dir: &Path) -> Vec<Answer> {
    let database = match Database::open(dir) {
        Err(shakedb::Error::Damaged(_)) => return Vec::new(),
        opened => opened.unwrap(),
    };
    let mut session = Session::new(database);
    let queries = TABLES.iter().flat_map(|(table, _)| {
        ["id", "n"].map(|order| format!("SELECT * FROM {table} ORDER BY {order}"))
    });
    let answer = |sql| match session.execute(sql) {
        Ok(Outcome::Rows(rows)) => rows.map(Result::ok).collect(),
        _ => vec![None],
    };
    queries.map(answer).collect()
}

#[test]
fn a_flipped_byte_in_any_page_in_use_is_found_and_gives_no_wrong_row() {
    let dir = scratch();
    let db = dir.path().join("db");
    create(&db);
    let sound = answers(&db);
    assert!(sound.iter().flatten().all(Option::is_some));
    assert_eq!(sound[0].len(), 38);
    let files = db.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = files.map(|path| (fs::read(&path).unwrap(), path)).collect();

    let (mut found, mut refused) = (0, 0);
    for (bytes, path) in &files {
        let name = path.file_name().unwrap().to_str().unwrap();
        for page in 0..bytes.len().div_ceil(PAGE_BYTES) {
            files.iter().for_each(|(bytes, path)| fs::write(path, bytes).unwrap());
            let mut flipped = bytes.clone();
            flipped[(page * PAGE_BYTES + (page * 101 + 40) % PAGE_BYTES).min(bytes.len() - 1)] ^=
                0x10;
            fs::write(path, flipped).unwrap();

            let verdict = transcript(dir.path(), &["check db"]);
            // The control file is one record.
            let place =
                format!("{name} page {}:", if name == "shakedb.control" { 0 } else { page });
            // A clean close empties the log and the journal, and a tablespace reserves blocks ahead.
            let is_unwritten =
                bytes[page * PAGE_BYTES..].iter().take(PAGE_BYTES).all(|&byte| byte == 0);
            if !is_unwritten && !["shakedb.redo", "shakedb.journal"].contains(&name) {
                assert!(
                    verdict.contains(&place) && verdict.ends_with("[exit 1]\n"),
                    "{place} {verdict}"
                );
                found += 1;
            }
            for (answer, sound) in answers(&db).iter().zip(&sound) {
                let before_error = answer.strip_suffix(&[None]);
                let is_right = before_error.map_or(answer == sound, |rows| sound.starts_with(rows));
                assert!(is_right, "{name} page {page}");
                refused += usize::from(before_error.is_some());
            }
        }
    }
    assert!(found > 100 && refused > 50, "only {found} pages, and {refused} queries that met one");
}
