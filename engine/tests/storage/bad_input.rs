//! Wrong calls get a typed error and change nothing.

use shakedb::index::BTree;
use shakedb::store::{
    HeapFile, HeapFileOptions, MAX_RECORD_BYTES, PagedOptions, PagedStore, Position, RecordId,
};
use shakedb::tablespace::{Descriptor, Storage, TablespaceOptions};
use shakedb::{Error, Object};
use tempfile::TempDir;

use crate::scratch::storage;

/// More than the tablespace of [`small_space`] holds.
const TOO_MUCH: &[u8] = &[9; 200_000];

macro_rules! assert_refused {
    ($error:pat, $($call:expr),+ $(,)?) => {$(
        let outcome = $call.map(drop);
        assert!(matches!(outcome, Err($error)), "{}: {outcome:?}", stringify!($call));
    )+};
}

fn small_space() -> (TempDir, Storage, Descriptor) {
    let (dir, mut storage) = storage(|options| options);
    storage
        .create_tablespace("small", &TablespaceOptions::default().size_bytes(128 << 10))
        .unwrap();
    let file = storage.create_file(Some("small"), "file").unwrap();
    (dir, storage, file)
}

/// The file's bytes, and all that the storage says of the space that it is in.
fn state(storage: &Storage, file: Descriptor) -> impl PartialEq + use<> {
    assert_eq!(storage.check().unwrap(), []);
    let mut bytes = vec![0; storage.len(file).unwrap() as usize];
    storage.read(file, 0, &mut bytes).unwrap();
    (bytes, storage.files(Some("small")).unwrap(), storage.tablespaces())
}

/// Its pages are never touched, so it takes no memory.
fn oversized() -> Vec<u8> {
    vec![0; MAX_RECORD_BYTES + 1]
}

#[test]
fn a_paged_store_refuses_bad_ids_and_records_that_cannot_fit() {
    let (_dir, mut storage, file) = small_space();
    let s = &mut storage;
    let mut store = PagedStore::create(s, file, PagedOptions::default()).unwrap();
    let [stale, kept] = [b"stale", b"kept!"].map(|record| store.insert(s, record).unwrap());
    store.delete(s, stale).unwrap();
    let before = state(s, file);
    let invented = [(0, 0), (1, 0), (kept.page, 2), (kept.page, u16::MAX), (u32::MAX, 0)];
    for id in invented.map(|(page, slot)| RecordId { page, slot }).into_iter().chain([stale]) {
        assert_refused!(
            Error::NotFound { kind: Object::Record, .. },
            store.get(s, id),
            store.update(s, id, b"new"),
            store.delete(s, id)
        );
    }
    assert_refused!(
        Error::TooLarge { .. },
        store.insert(s, &oversized()),
        store.update(s, kept, &oversized())
    );
    assert_refused!(Error::Full { .. }, store.insert(s, TOO_MUCH), store.update(s, kept, TOO_MUCH));
    assert_refused!(Error::Invalid(_), PagedStore::create(s, file, PagedOptions::default()));
    assert_refused!(Error::Foreign { .. }, HeapFile::open(s, file), BTree::create(s, file));
    assert!(state(s, file) == before);
    assert_eq!(store.insert(s, b"again").unwrap(), stale);
}

#[test]
fn a_heap_file_refuses_bad_positions_and_records_that_cannot_fit() {
    let (_dir, mut storage, file) = small_space();
    let s = &mut storage;
    assert_refused!(
        Error::Invalid(_),
        HeapFile::create(s, file, HeapFileOptions::default().holes_per_table(0))
    );
    let mut heap = HeapFile::create(s, file, HeapFileOptions::default()).unwrap();
    let [stale, kept] = [b"stale", b"kept!"].map(|record| heap.insert(s, record).unwrap());
    heap.delete(s, stale).unwrap();
    let (before, stats) = (state(s, file), heap.stats(s).unwrap());
    let table = heap.holes_tables(s).unwrap()[0];
    for at in [0, stale.0, kept.0 + 1, table.0, stats.end, u64::MAX].map(Position) {
        assert_refused!(
            Error::NotFound { kind: Object::Record, .. },
            heap.get(s, at),
            heap.update(s, at, b"new"),
            heap.delete(s, at)
        );
    }
    assert_refused!(
        Error::TooLarge { .. },
        heap.insert(s, &oversized()),
        heap.update(s, kept, &oversized())
    );
    assert_refused!(Error::Full { .. }, heap.insert(s, TOO_MUCH), heap.update(s, kept, TOO_MUCH));
    assert_refused!(Error::Foreign { .. }, PagedStore::open(s, file));
    assert!(state(s, file) == before);
    assert_eq!(heap.insert(s, b"again").unwrap(), stale);
}

#[test]
fn a_tree_refuses_bad_roots_and_entries_that_cannot_fit() {
    let (_dir, mut storage, file) = small_space();
    let s = &mut storage;
    let [stale, tree] = [(); 2].map(|()| BTree::create(s, file).unwrap());
    tree.insert(s, b"key", b"value").unwrap();
    stale.destroy(s).unwrap();
    let before = state(s, file);
    // Roots are kept in files, so a bad one cannot be told from a damaged link.
    for bad in [0, stale.root(), u32::MAX].map(|root| BTree::open(file, root)) {
        assert_refused!(
            Error::Damaged(_),
            bad.get(s, b"key", |_| ()),
            bad.insert(s, b"key", b""),
            bad.remove(s, b"key"),
            bad.destroy(s)
        );
    }
    assert_refused!(
        Error::TooLarge { .. },
        tree.insert(s, b"key", &[0; BTree::MAX_VALUE_BYTES + 1]),
        tree.insert(s, &oversized(), b"")
    );
    assert_refused!(Error::Full { .. }, tree.insert(s, TOO_MUCH, b""));
    assert!(state(s, file) == before);
    assert_eq!(BTree::check(s, file, &[tree.root()]).unwrap(), []);
}

#[test]
fn a_storage_refuses_bad_descriptors_names_and_lengths() {
    let (_dir, mut storage, file) = small_space();
    let (s, small) = (&mut storage, Some("small"));
    s.write(file, 0, b"kept").unwrap();
    let stale = s.create_file(small, "closed").unwrap();
    s.close_file(stale).unwrap();
    let before = state(s, file);
    for bad in [stale, 0.into(), u32::MAX.into()] {
        assert_refused!(
            Error::NotFound { kind: Object::Descriptor, .. },
            s.read(bad, 0, &mut [0]),
            s.write(bad, 0, b"x"),
            s.set_len(bad, 1),
            s.close_file(bad),
            PagedStore::open(s, bad),
            HeapFile::open(s, bad),
            BTree::create(s, bad),
        );
    }
    for name in ["", "../up", "a/b", ".hidden", "7.new", "shakedb.control", &"n".repeat(201)] {
        assert_refused!(Error::Invalid(_), s.create_file(None, name), s.create_file(small, name));
    }
    assert_refused!(
        Error::NotFound { .. },
        s.open_file(small, "none"),
        s.create_file(Some("none"), "a")
    );
    assert_refused!(Error::AlreadyExists { .. }, s.create_file(small, "closed"));
    assert_refused!(
        Error::InUse { .. },
        s.open_file(small, "file"),
        s.remove_file(small, "file"),
        s.drop_tablespace("small")
    );
    assert_refused!(
        Error::TooLarge { .. },
        s.write(file, u64::MAX, b"x"),
        s.set_len(file, u64::MAX)
    );
    assert_refused!(Error::Full { .. }, s.write(file, 2, TOO_MUCH), s.set_len(file, 1 << 40));
    assert!(state(s, file) == before);
}
