//! A table: its store, its indexes, and that each index has exactly the entries that the rows imply.

use std::ops::{Bound, ControlFlow};

use super::tally::{Row, Tally};
use super::{btree, clustered, heap, paged};
use crate::base::damage::{Damage, Spot};
use crate::base::error::Result;
use crate::index::Direction;
use crate::store::{MemoryStore, RowId, RowStore, Store};
use crate::table::catalog::system::Description;
use crate::table::entry::PRIMARY;
use crate::table::stored::Table;
use crate::tablespace::{FileView, Storage};

/// Checks a table's two files, and passes each record to `visit`. True if all could be read.
pub(super) fn stored(
    table: &Description,
    files: [FileView<'_>; 2],
    findings: &mut Vec<Damage>,
    visit: impl FnMut(&[u8]),
) -> Result<bool> {
    let mut tally = Tally::new(&table.schema, table.auto_increment, files.map(FileView::name));
    let all_rows = walk(table, files, &mut tally, findings, visit)?;
    findings.append(
        &mut tally.finish(|again| walk(table, files, again, &mut Vec::new(), |_| {}).map(drop))?,
    );
    Ok(all_rows)
}

fn walk(
    table: &Description,
    [data, index]: [FileView<'_>; 2],
    tally: &mut Tally<'_>,
    findings: &mut Vec<Damage>,
    mut visit: impl FnMut(&[u8]),
) -> Result<bool> {
    let mut visit_row = |row: Row<'_>, spot, record: &[u8]| {
        tally.row(row, spot, record);
        visit(record);
    };
    let mut by_id = |id, spot, record: &[u8]| visit_row(Row::Id(id), spot, record);
    let all_rows = match table.schema.definition().get_store() {
        Store::Clustered(_) => {
            clustered::check(data, table.roots[PRIMARY], findings, |spot, key, it| {
                visit_row(Row::Entry { key, restore_info: it.note }, spot, it.record);
            })?
        }
        Store::HeapFile(_) => heap::check(data, findings, &mut by_id)?,
        _ => paged::check(data, findings, &mut by_id)?,
    };
    tally.knows_all_rows = all_rows;
    let first = usize::from(table.schema.is_clustered());
    tally.knows_all_entries =
        btree::check(index, &table.roots[first..], findings, &mut |nth, spot, key, value| {
            tally.entry(first + nth, spot, key, value);
        })?;
    Ok(all_rows)
}

pub(super) fn in_memory(
    table: &Table,
    store: &MemoryStore,
    storage: &Storage,
    findings: &mut Vec<Damage>,
) -> Result<()> {
    let mut chunks = store.check();
    if !chunks.is_empty() {
        findings.append(&mut chunks);
        return Ok(());
    }
    let walk = |tally: &mut Tally<'_>| {
        RowStore::scan(store, storage, &mut |row, record| {
            tally.row(Row::Id(row), Spot::Chunk(row.0 as u32), record);
            Ok(ControlFlow::Continue(()))
        })?;
        table.indexes.iter().enumerate().try_for_each(|(number, index)| {
            let all = (Bound::Unbounded, Bound::Unbounded);
            index.scan(storage, all, None, Direction::Ascending, |key: &[u8], value: &[u8]| {
                let row = RowId::split(value).map(|(row, _)| Spot::Chunk(row.0 as u32));
                tally.entry(number, row.unwrap_or(Spot::Whole), key, value);
                Ok(ControlFlow::Continue(()))
            })
        })
    };
    let name = table.info.schema.name();
    let mut tally = Tally::new(&table.info.schema, table.committed_id, [name.into(), name.into()]);
    walk(&mut tally)?;
    findings.append(&mut tally.finish(walk)?);
    Ok(())
}

/// Fails with the first damage in a table's two files.
pub(crate) fn require_sound_table(table: &Description, files: [FileView<'_>; 2]) -> Result<()> {
    let findings = super::gather(|findings| {
        stored(table, files.map(FileView::uncached), findings, |_| {}).map(drop)
    })?;
    findings.into_iter().next().map_or(Ok(()), |damage| Err(damage.into()))
}
