//! The worked examples of the UDB library's "Heap File Structure and Algorithms". Its sizes are
//! whole allocations, so here they include each record's header of eight bytes.

use shakedb::store::{HeapFile, HeapFileOptions, Position};
use shakedb::tablespace::Storage;

use crate::scratch::storage;

/// A heap whose records start at 32 and end at each of `ends`.
fn heap_of(storage: &mut Storage, ends: &[u64]) -> HeapFile {
    let file = storage.create_file(None, "heap").unwrap();
    let mut heap = HeapFile::create(storage, file, HeapFileOptions::default()).unwrap();
    let mut start = 32;
    for &end in ends {
        let record = vec![1; (end - start - 8) as usize];
        assert_eq!(heap.insert(storage, &record).unwrap(), Position(start));
        start = end;
    }
    heap
}

fn holes(heap: &HeapFile, storage: &Storage) -> Vec<(u64, u64)> {
    assert_eq!(heap.check(storage).unwrap(), []);
    heap.holes(storage).unwrap().iter().map(|&(position, size)| (position.0, size)).collect()
}

#[test]
fn allocating_120_bytes_shrinks_the_first_hole_that_takes_them() {
    let (_dir, mut storage) = storage(|options| options);
    let mut heap = heap_of(&mut storage, &[100, 150, 500, 700, 900, 980, 1000]);
    for position in [100, 500, 900] {
        heap.delete(&mut storage, Position(position)).unwrap();
    }
    assert_eq!(holes(&heap, &storage), [(100, 50), (500, 200), (900, 80)]);
    let stats = heap.stats(&storage).unwrap();
    assert_eq!((stats.holes, stats.free_bytes), (3, 330));
    assert_eq!(heap.insert(&mut storage, &[2; 112]).unwrap(), Position(500));
    assert_eq!(holes(&heap, &storage), [(100, 50), (620, 80), (900, 80)]);
}

#[test]
fn two_freed_neighbours_merge() {
    let (_dir, mut storage) = storage(|options| options);
    let mut heap = heap_of(&mut storage, &[100, 200, 350, 500]);
    heap.delete(&mut storage, Position(100)).unwrap();
    assert_eq!(holes(&heap, &storage), [(100, 100)]);
    heap.delete(&mut storage, Position(200)).unwrap();
    assert_eq!(holes(&heap, &storage), [(100, 250)]);
}
