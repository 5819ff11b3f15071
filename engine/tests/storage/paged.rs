//! Where a paged store puts a record, and what an operation that is cut short leaves.

use std::panic::{AssertUnwindSafe, catch_unwind};

use shakedb::Error;
use shakedb::store::{PagedOptions, PagedStore, Placement};

use crate::scratch::storage;

#[test]
fn each_placement_picks_the_page_that_its_name_says() {
    use Placement::*;
    for (placement, expected) in [(FirstFit, 0), (BestFit, 1), (NextFit, 2), (Append, 2)] {
        let (_dir, mut storage) = storage(|options| options.page_bytes(4096));
        let file = storage.create_file(None, "t").unwrap();
        let options = PagedOptions::default().placement(placement);
        let mut store = PagedStore::create(&mut storage, file, options).unwrap();
        // No two of these share a page. They leave about 1,500, 500 and 1,000 bytes.
        let ids = [2500, 3500, 3000].map(|len| store.insert(&mut storage, &vec![1; len]).unwrap());
        let mut page_for = |len| store.insert(&mut storage, &vec![2; len]).unwrap().page;
        assert_eq!(page_for(400), ids[expected].page, "{placement:?}");
        // Only the first page has room for this, and appending never goes back.
        assert_eq!(page_for(1100) == ids[0].page, placement != Append, "{placement:?}");
    }
}

#[test]
fn a_panic_undoes_its_operation() {
    let (_dir, mut storage) = storage(|options| options);
    let file = storage.create_file(None, "t").unwrap();
    let mut store = PagedStore::create(&mut storage, file, PagedOptions::default()).unwrap();
    let panicked = catch_unwind(AssertUnwindSafe(|| {
        storage
            .atomically::<(), Error>(|storage| panic!("after {}", store.insert(storage, b"lost")?))
    }));
    assert!(panicked.is_err());
    storage.checkpoint().unwrap();
    assert_eq!(store.stats(&storage).unwrap().records, 0);
}

#[test]
fn an_error_of_the_callers_own_undoes_its_operation() {
    let (_dir, mut storage) = storage(|options| options);
    let file = storage.create_file(None, "t").unwrap();
    let mut store = PagedStore::create(&mut storage, file, PagedOptions::default()).unwrap();
    let outcome: Result<(), Box<dyn std::error::Error>> = storage.atomically(|storage| {
        store.insert(storage, b"lost")?;
        Err("over budget".into())
    });
    assert_eq!(outcome.unwrap_err().to_string(), "over budget");
    assert_eq!(store.stats(&storage).unwrap().records, 0);
}
