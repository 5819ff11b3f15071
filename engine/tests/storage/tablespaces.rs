//! Many files in one, and tables that move between databases.

use shakedb::store::MemoryOptions;
use shakedb::tablespace::TablespaceOptions;
use shakedb::{Database, Error, ImportOptions, Object, Store};

use crate::scratch::*;

#[test]
#[cfg(target_os = "linux")]
fn a_thousand_tables_in_one_tablespace_use_one_os_descriptor() {
    let (dir, db) = database(options());
    db.create_tablespace("main", &TablespaceOptions::default()).unwrap();
    let [paged, heap, clustered] = stored_kinds();
    let stores = [paged, heap, clustered, Store::Memory(MemoryOptions::default())];
    for number in 0..1000 {
        let name = format!("t{number}");
        db.create_table(table(&name, stores[number % 4]).tablespace("main")).unwrap();
        insert(&db, &name, number).unwrap();
    }
    let open_files = || {
        let (descriptors, dir) =
            (std::fs::read_dir("/proc/self/fd").unwrap(), dir.path().canonicalize().unwrap());
        let paths = descriptors.filter_map(|entry| entry.ok()?.path().read_link().ok());
        let mut names: Vec<String> =
            paths.filter_map(|path| Some(path.strip_prefix(&dir).ok()?.to_str()?.into())).collect();
        names.sort();
        names
    };
    let expected = ["main.space", "shakedb.journal", "shakedb.redo", "shakedb_catalog.space"];
    assert_eq!(open_files(), expected);
    db.close().unwrap();

    let db = Database::open_with(dir.path(), options()).unwrap();
    for number in (0..1000).filter(|number| number % 4 < 3) {
        assert_eq!(rows(&db, &format!("t{number}")), [row(number)]);
    }
    assert_eq!(open_files(), expected);
    assert_eq!(db.check().unwrap(), []);
}

#[test]
fn an_extracted_table_imports_into_a_database_of_another_page_size() {
    for (store, [from, to]) in
        stored_kinds().into_iter().flat_map(|s| [(s, [512, 8192]), (s, [4096, 512])])
    {
        let [(_source_dir, source), (target_dir, target)] =
            [from, to].map(|bytes| database(options().page_bytes(bytes)));
        for db in [&source, &target] {
            db.create_tablespace("main", &TablespaceOptions::default()).unwrap();
        }
        source.create_table(table("t", store).tablespace("main")).unwrap();
        (0..200).for_each(|id| insert(&source, "t", id).unwrap());
        let out = tempfile::tempdir().unwrap();
        let pair = source.extract_table("t", out.path()).unwrap();
        assert!(matches!(source.extract_table("t", out.path()), Err(Error::Foreign { .. })));

        let into_main = ImportOptions::default().tablespace("main");
        assert_eq!(target.import_table(&pair, &into_main).unwrap(), "t");
        assert!(matches!(target.import_table(&pair, &into_main), Err(Error::AlreadyExists { .. })));
        assert_eq!(rows(&target, "t"), (0..200).map(row).collect::<Vec<_>>());
        assert_eq!(target.table("t").unwrap(), source.table("t").unwrap());
        target.close().unwrap();
        assert_eq!(shakedb::check(target_dir.path(), &options()).unwrap(), []);
    }
}

#[test]
fn files_that_grow_side_by_side_stay_in_few_extents() {
    let (_dir, mut storage) = storage(|options| options.page_bytes(512));
    storage.create_tablespace("main", &TablespaceOptions::default()).unwrap();
    let names = ["a", "b", "c"];
    let files = names.map(|name| storage.create_file(Some("main"), name).unwrap());
    for page in 0..1000 {
        files.iter().for_each(|&file| storage.write(file, page * 508, &[1; 508]).unwrap());
    }
    // Growing by half, and by 256 blocks at most, passes 1,000 blocks in 19 steps.
    assert!(storage.files(Some("main")).unwrap().iter().all(|file| file.extents <= 19));
    for (file, name) in files.into_iter().zip(names) {
        storage.close_file(file).unwrap();
        storage.remove_file(Some("main"), name).unwrap();
    }
    assert_eq!(storage.tablespaces()[0].blocks, 2);
}

#[test]
fn running_out_of_descriptors_is_an_error_until_one_is_closed() {
    let (_dir, mut storage) = storage(|options| options.descriptor_space_bits(31));
    storage.create_tablespace("main", &TablespaceOptions::default()).unwrap();
    for (space, id) in [(None, 0), (Some("main"), 1)] {
        let [first, _] = ["a", "b"].map(|name| storage.create_file(space, name).unwrap());
        assert_eq!(u32::from(first) >> 1, id);
        let third = storage.create_file(space, "c");
        assert!(matches!(third, Err(Error::Exhausted { kind: Object::Descriptor, limit: 2, .. })));
        assert_eq!(storage.files(space).unwrap().len(), 2);
        storage.close_file(first).unwrap();
        storage.create_file(space, "c").unwrap();
    }
}

#[test]
fn running_out_of_tablespace_ids_is_an_error_until_one_is_dropped() {
    let (_dir, mut storage) = storage(|options| options.descriptor_space_bits(2));
    let plain = TablespaceOptions::default();
    ["a", "b", "c"].iter().for_each(|name| storage.create_tablespace(name, &plain).unwrap());
    let fourth = storage.create_tablespace("d", &plain);
    assert!(matches!(fourth, Err(Error::Exhausted { kind: Object::Tablespace, limit: 3, .. })));
    assert_eq!(storage.tablespaces().len(), 3);
    storage.drop_tablespace("b").unwrap();
    storage.create_tablespace("d", &plain).unwrap();
}
