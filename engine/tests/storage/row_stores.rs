//! What all three stores do alike, behind `RowStore`.

use std::ops::ControlFlow;

use shakedb::Counters;
use shakedb::store::*;

use crate::scratch::storage;

#[test]
fn a_scan_ends_at_the_record_where_its_visitor_breaks() {
    let (_dir, mut storage) = storage(|options| options.page_bytes(512));
    let [paged, heap] = ["paged", "heap"].map(|name| storage.create_file(None, name).unwrap());
    let layout = RecordLayout::new(1, &[Field::Fixed(100)]).unwrap();
    let record = layout.encode([Some(&[7; 100][..])]).unwrap();
    let memory = MemoryStore::new("t", layout, &[], MemoryOptions::default(), Counters::default());
    let stores: [Box<dyn RowStore>; 3] = [
        Box::new(PagedStore::create(&mut storage, paged, PagedOptions::default()).unwrap()),
        Box::new(HeapFile::create(&mut storage, heap, HeapFileOptions::default()).unwrap()),
        Box::new(memory.unwrap()),
    ];
    for mut store in stores {
        // Enough for two directory pages.
        for _ in 0..400 {
            store.insert(&mut storage, &record).unwrap();
        }
        for (wanted, expected) in [(1, 1), (6, 6), (399, 399), (401, 400)] {
            let mut seen = 0;
            let visit = &mut |_, _: &[u8]| {
                seen += 1;
                Ok(if seen == wanted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            };
            store.scan(&storage, visit).unwrap();
            assert_eq!(seen, expected);
        }
    }
}
