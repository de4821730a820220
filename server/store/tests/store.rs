//! The store on a real disk.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::{Path, PathBuf};

use reachlens_store::{Digest, Store};
use tempfile::TempDir;

const LIMIT: u64 = 64 * 4096;

fn scratch() -> (TempDir, Store) {
    let folder = TempDir::new().unwrap();
    let store = Store::new(folder.path(), LIMIT);
    (folder, store)
}

fn path_of(folder: &TempDir, key: u128) -> PathBuf {
    folder.path().join(format!("entries/{key:032x}"))
}

#[test]
fn another_store_in_the_same_folder_finds_the_last_contents() {
    let (folder, store) = scratch();
    assert_eq!(store.get(Digest(1)), None);
    store.put(Digest(1), b"first");
    store.put(Digest(1), b"second");
    assert_eq!(Store::new(folder.path(), LIMIT).get(Digest(1)).unwrap(), b"second");
    assert_eq!(fs::metadata(path_of(&folder, 1)).unwrap().mode() & 0o077, 0);
}

#[test]
fn a_damaged_or_foreign_entry_is_dropped() {
    let spoilers: [fn(&Path, &Path); 6] = [
        |path, _| fs::write(path, b"").unwrap(),
        |path, _| fs::write(path, &fs::read(path).unwrap()[..20]).unwrap(),
        |path, _| fs::write(path, [&fs::read(path).unwrap()[..16], b"Contents"].concat()).unwrap(),
        |path, other| fs::rename(other, path).unwrap(),
        |path, _| fs::set_permissions(path, Permissions::from_mode(0o666)).unwrap(),
        |path, other| fs::rename(path, other).and_then(|()| symlink(other, path)).unwrap(),
    ];
    for (number, spoil) in spoilers.iter().enumerate() {
        let (folder, store) = scratch();
        store.put(Digest(1), b"contents");
        store.put(Digest(2), b"contents");
        spoil(&path_of(&folder, 1), &path_of(&folder, 2));
        assert_eq!(store.get(Digest(1)), None, "case {number}");
        assert!(fs::symlink_metadata(path_of(&folder, 1)).is_err(), "case {number}");
    }
}

#[test]
fn an_entry_counts_only_while_it_is_this_users() {
    let (folder, store) = scratch();
    store.put(Digest(1), b"contents");
    let own = fs::metadata(folder.path()).unwrap().uid();
    // Only root may give a file away.
    let is_given_away = chown(path_of(&folder, 1), Some(own + 1), None).is_ok();
    assert_eq!(store.get(Digest(1)).is_none(), is_given_away);
}

#[test]
fn the_least_recently_used_entries_go_and_other_files_stay() {
    let (folder, store) = scratch();
    store.put(Digest(0), &[0; 4000]);
    let notes = folder.path().join("entries/notes.txt");
    fs::write(&notes, "").unwrap();
    for key in 1..200 {
        store.put(Digest(key), &[0; 4000]);
        assert!(store.get(Digest(0)).is_some());
        let files = fs::read_dir(folder.path().join("entries")).unwrap();
        assert!(files.map(|file| file.unwrap().metadata().unwrap().len()).sum::<u64>() <= LIMIT);
    }
    assert!(store.get(Digest(1)).is_none() && store.get(Digest(160)).is_some() && notes.exists());
}

#[test]
fn a_folder_that_cannot_be_used_stores_nothing() {
    let (folder, store) = scratch();
    let elsewhere = TempDir::new().unwrap();
    symlink(elsewhere.path(), folder.path().join("entries")).unwrap();
    store.put(Digest(1), b"contents");
    assert_eq!(fs::read_dir(elsewhere.path()).unwrap().count(), 0);

    fs::write(folder.path().join("file"), "").unwrap();
    let store = Store::new(&folder.path().join("file"), LIMIT);
    store.put(Digest(1), b"contents");
    assert_eq!(store.get(Digest(1)), None);
}

#[test]
fn a_reader_sees_a_whole_entry_while_others_write_it() {
    let (folder, store) = scratch();
    store.put(Digest(1), &[0; 9000]);
    std::thread::scope(|scope| {
        for byte in 0..4 {
            let store = Store::new(folder.path(), LIMIT);
            scope.spawn(move || {
                for _ in 0..100 {
                    store.put(Digest(1), &[byte; 9000]);
                    let contents = store.get(Digest(1)).unwrap();
                    assert_eq!(contents, [contents[0]; 9000]);
                }
            });
        }
    });
}
