//! Finding a clustered store's records without its header or branches. A page that is freed changes
//! its kind, so every cell of every leaf is live.

use super::{ClusteredStore, LeafValue};
use crate::base::error::Result;
use crate::index::btree::node::Node;
use crate::tablespace::FileView;

impl ClusteredStore {
    /// Passes each record to `take`, and each error that may have cost some.
    pub(crate) fn salvage<E>(
        file: FileView<'_>,
        mut take: impl FnMut(Result<&[u8]>) -> Result<(), E>,
    ) -> Result<(), E> {
        (1..file.pages()).try_for_each(|page| match Node::find(file, page) {
            Ok(Some(leaf)) if leaf.level == 0 => (0..leaf.count()).try_for_each(|slot| {
                let value = leaf.cell(slot).and_then(|cell| LeafValue::on(file, page, cell.value));
                match value.and_then(|value| value.record(file, page)) {
                    Ok(record) => take(Ok(&record)),
                    Err(error) => take(Err(error)),
                }
            }),
            Ok(_) => Ok(()),
            Err(error) => take(Err(error)),
        })
    }
}
