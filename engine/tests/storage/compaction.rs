//! Compaction gives back the room of deleted rows, in every store and index.

use shakedb::tablespace::TablespaceOptions;
use shakedb::{Database, Scan, values};

use crate::scratch::*;

const ROWS: usize = 3000;

#[test]
fn a_compacted_table_is_no_larger_than_one_that_only_ever_had_its_rows() {
    for store in stored_kinds() {
        let [(dir, db), (fresh_dir, fresh)] =
            [(); 2].map(|()| database(options().cache_bytes(64 << 10)));
        let kept = || (0..ROWS).filter(|id| id % 40 == 39);
        [&db, &fresh].iter().for_each(|db| db.create_table(table("t", store)).unwrap());
        (0..ROWS).for_each(|id| insert(&db, "t", id).unwrap());
        kept().for_each(|id| insert(&fresh, "t", id).unwrap());
        let reader = db.begin();
        delete(&db, "t", (0..ROWS).filter(|id| id % 40 != 39)).unwrap();
        db.compact("t").unwrap();
        assert_eq!(reader.scan("t", Scan::index("by_name")).unwrap().count(), ROWS);
        drop(reader);
        [db, fresh].into_iter().for_each(|db| db.close().unwrap());

        for (compacted, fresh) in
            contents(dir.path()).iter().zip(contents(fresh_dir.path()).values())
        {
            assert!(compacted.1.len() <= fresh.len(), "{:?}", compacted.0);
        }
        let db = Database::open_with(dir.path(), options()).unwrap();
        assert!(rows(&db, "t").into_iter().eq(kept().map(row)));
        assert_eq!(db.check().unwrap(), []);
    }
}

#[test]
fn compaction_needs_no_room_in_a_full_tablespace() {
    for store in stored_kinds() {
        let (_dir, db) = database(options());
        db.create_tablespace("fixed", &TablespaceOptions::default().size_bytes(1 << 20)).unwrap();
        db.create_table(table("t", store).tablespace("fixed")).unwrap();
        let count = (0..).take_while(|&id| insert(&db, "t", id).is_ok()).count();
        db.compact("t").unwrap();
        delete(&db, "t", (1..count).step_by(2)).and_then(|()| db.compact("t")).unwrap();
        let space = &db.tablespaces().unwrap()[0];
        assert!(space.blocks - space.free_blocks < 128, "{space:?}");
        assert!(db.begin().get("t", values![2]).unwrap().is_some());
        assert_eq!(db.check().unwrap(), []);
    }
}
