//! A clustered store: its tree, the overflow chains of its records, and their count.

use super::btree;
use super::pages::Pages;
use crate::base::bytes::Fields;
use crate::base::damage::{Damage, DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::pages::PageKind;
use crate::store::clustered::{LeafValue, Noted, RECORDS_AT};
use crate::tablespace::FileView;

/// Passes the place, key and record of each entry to `visit`. True if every page reached could be read.
pub(super) fn check(
    file: FileView<'_>,
    root: u32,
    findings: &mut Vec<Damage>,
    mut visit: impl FnMut(Spot, &[u8], Noted<'_>),
) -> Result<bool> {
    let (mut pages, header) = Pages::begin(file, PageKind::ClusteredHeader, findings)?;
    let mut records = 0;
    btree::walk(&mut pages, root, usize::MAX, &mut |pages, trail, key, value| {
        records += 1;
        let Some(LeafValue { note, head, rest }) = LeafValue::parse(value) else {
            pages.ledger.report_on(trail, DamageKind::Malformed, "not a record's cell");
            return Ok(());
        };
        match rest {
            None => visit(trail.spot(), key, Noted { record: head, note }),
            Some(rest) => {
                let record = pages.overflow(trail, head, rest)?;
                record.inspect(|record| visit(trail.spot(), key, Noted { record, note }));
            }
        }
        Ok(())
    })?;
    if let Some(header) = header {
        pages.expect_count(Structure::BTree, "records", header.u64_at(RECORDS_AT), records);
    }
    pages.finish()
}
