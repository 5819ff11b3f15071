//! Cases that went wrong in engines of the MySQL family.

use shakedb::{Collation, Error, IndexDefinition, IndexKind, values};

use super::*;

#[test]
fn latin1_bin_orders_nul_and_tab_below_the_empty_string_which_equals_a_space() {
    let text = Column::new("a", ColumnType::VarChar(8)).collation(Collation::Latin1Bin);
    on_every_store(table([text]).index("a", ["a"]), |t| {
        t.commit_rows([
            values![1, "b"],
            values![2, " "],
            values![3, ""],
            values![4, " "],
            values![5, "\t"],
            values![6, "\0"],
        ]);
        assert_eq!(ids(&t.begin(), Scan::index("a")), [6, 5, 2, 3, 4, 1]);
        assert_eq!(ids(&t.begin(), Scan::index("a").equal(values![""])), [2, 3, 4]);
    });
}

#[test]
fn unique_hash_index_refuses_a_value_that_differs_in_trailing_spaces() {
    let hash = IndexDefinition::new("a", ["a"]).unique().using(IndexKind::Hash);
    on_every_store(table([Column::new("a", ColumnType::VarChar(8))]).with_index(hash), |t| {
        let mut first = t.begin();
        first.insert("t", values![1, "a"]).unwrap();
        assert!(matches!(first.insert("t", values![2, "a "]), Err(Error::Duplicate { .. })));
        first.commit().unwrap();
        let refused = t.begin().insert("t", values![2, "a "]).unwrap_err();
        assert_eq!(refused.to_string(), "duplicate entry 'a ' for key a of table t");
    });
}

#[test]
fn is_null_through_a_two_column_index_finds_every_such_row() {
    for kind in [IndexKind::BTree, IndexKind::Hash] {
        let index = IndexDefinition::new("ab", ["a", "b"]).unique().using(kind);
        on_every_store(table([int("a"), int("b")]).with_index(index), |t| {
            let null = || Value::Null;
            t.commit_rows([
                values![1, null(), 5],
                values![2, 0, null()],
                values![3, null(), null()],
                values![4, null(), 5],
            ]);
            let mut transaction = t.begin();
            transaction.insert("t", values![5, null(), -1]).unwrap();
            assert_eq!(ids(&transaction, Scan::index("ab").equal([null()])), [3, 5, 1, 4]);
        });
    }
}

#[test]
fn blob_may_be_declared_before_the_primary_key() {
    let definition =
        TableDefinition::new("t").column(Column::new("b", ColumnType::Blob)).column(int("id"));
    on_every_store(definition.primary_key(["id"]), |t| {
        let large = vec![7; 100_000];
        t.commit_rows([values![large.clone(), 2], values![b"small", 1]]);
        assert_eq!(t.begin().get("t", values![2]).unwrap().unwrap(), values![large.clone(), 2]);
        t.commit_rows([values![b"", 2], values![large.clone(), 1]]);
        assert_eq!(rows(&t.begin(), Scan::all()), [values![large, 1], values![b"", 2]]);
    });
}

#[test]
fn failed_statement_leaves_neither_its_rows_nor_their_locks_and_keeps_earlier_ones() {
    on_every_store(table([]), |t| {
        let mut transaction = t.begin();
        transaction.insert("t", values![1]).unwrap();
        let failed = transaction.statement(|s| {
            [7, 8, 1, 9].into_iter().try_for_each(|id| s.insert("t", values![id]).map(drop))
        });
        assert!(matches!(failed, Err(Error::Duplicate { .. })));
        assert_eq!(ids(&transaction, Scan::all()), [1]);

        let mut other = t.begin();
        other.insert("t", values![7]).unwrap();
        other.insert("t", values![8]).unwrap();
        assert!(
            matches!(other.insert("t", values![1]), Err(Error::WouldWait { table, .. }) if table == "t")
        );
        other.rollback();
        transaction.commit().unwrap();
        assert_eq!(ids(&t.begin(), Scan::all()), [1]);
    });
}

#[test]
fn third_auto_increment_id_is_3_after_a_restart() {
    let definition =
        TableDefinition::new("t").column(int("id").auto_increment()).primary_key(["id"]);
    for t in fixtures(definition) {
        t.commit_rows([[Value::Null], [Value::Null]]);
        let t = t.restart();
        let mut transaction = t.begin();
        assert_eq!(transaction.insert("t", [Value::Null]).unwrap(), Some(3));
        let kept: &[i128] = if matches!(t.store, Store::Memory(_)) { &[3] } else { &[1, 2, 3] };
        assert_eq!(ids(&transaction, Scan::all()), kept);
    }
}
