//! A file system in memory, whose contents can be copied out and edited.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use shakedb::io::{File, FileSystem, OpenMode};
use shakedb::{Damage, Options};

use crate::stored::PAGE_BYTES;

const MAX_FILE_BYTES: u64 = 16 << 20;

/// The bytes of every file.
pub(crate) type Image = BTreeMap<PathBuf, Vec<u8>>;

#[derive(Debug, Default)]
pub(crate) struct Disk {
    files: Mutex<BTreeMap<PathBuf, Bytes>>,
    /// While this is `Some`, it collects what a crash right after each rename would leave.
    pub(crate) after_renames: Mutex<Option<Vec<Image>>>,
    /// Whether a file that grows too large meets a full disk. Otherwise that is a bug.
    pub(crate) fills_up: AtomicBool,
}

type Bytes = Arc<Mutex<Vec<u8>>>;

#[derive(Debug)]
struct Handle {
    bytes: Bytes,
    fills_up: bool,
}

impl Disk {
    pub(crate) fn holding(image: &Image) -> Arc<Self> {
        let files = image.clone().into_iter().map(|(at, bytes)| (at, Arc::new(bytes.into())));
        Arc::new(Self { files: Mutex::new(files.collect()), ..Self::default() })
    }

    pub(crate) fn image(&self) -> Image {
        let files = self.files.lock().unwrap();
        files.iter().map(|(path, file)| (path.clone(), file.lock().unwrap().clone())).collect()
    }

    pub(crate) fn options(self: &Arc<Self>) -> Options {
        Options::default().page_bytes(PAGE_BYTES).file_system(self.clone())
    }
}

/// Checks the database in `image`, and that checking changed nothing.
pub(crate) fn check(image: &Image) -> shakedb::Result<Vec<Damage>> {
    let disk = Disk::holding(image);
    let findings = shakedb::check("db", &disk.options());
    assert!(disk.image() == *image, "the checker wrote");
    findings
}

impl FileSystem for Disk {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let mut files = self.files.lock().unwrap();
        if mode == OpenMode::Create {
            files.entry(path.into()).or_default();
        }
        let bytes = files.get(path).ok_or(ErrorKind::NotFound)?.clone();
        Ok(Box::new(Handle { bytes, fills_up: self.fills_up.load(Ordering::Relaxed) }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let file = self.files.lock().unwrap().remove(from).ok_or(ErrorKind::NotFound)?;
        self.files.lock().unwrap().insert(to.into(), file);
        if let Some(images) = &mut *self.after_renames.lock().unwrap() {
            images.push(self.image());
        }
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.files.lock().unwrap().remove(path).map(drop).ok_or(ErrorKind::NotFound.into())
    }

    fn create_dir(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        let files = self.files.lock().unwrap();
        Ok(files
            .keys()
            .filter_map(|path| Some(path.strip_prefix(dir).ok()?.to_str()?.into()))
            .collect())
    }

    fn sync_dir(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn unique_id(&self) -> u64 {
        0x5eed
    }
}

impl File for Handle {
    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        let bytes = self.bytes.lock().unwrap();
        let part = bytes.get(offset as usize..).and_then(|rest| rest.get(..buf.len()));
        buf.copy_from_slice(part.ok_or(ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn write_all_at(&self, buf: &[u8], offset: u64) -> io::Result<()> {
        self.set_size(self.size()?.max(offset + buf.len() as u64))?;
        self.bytes.lock().unwrap()[offset as usize..][..buf.len()].copy_from_slice(buf);
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.lock().unwrap().len() as u64)
    }

    fn set_size(&self, bytes: u64) -> io::Result<()> {
        if self.fills_up && bytes > MAX_FILE_BYTES {
            return Err(ErrorKind::StorageFull.into());
        }
        assert!(bytes <= MAX_FILE_BYTES, "a small database grew a file to {bytes} bytes");
        self.bytes.lock().unwrap().resize(bytes as usize, 0);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn try_lock(&self) -> io::Result<bool> {
        Ok(true)
    }
}
