//! Reading binaries, and writing files so that a failure leaves what was there.

use std::fs;
use std::path::Path;

use bytes::Bytes;
use tempfile::NamedTempFile;

use super::Options;
use crate::image::{Image, LazyImage};
use crate::store::{self, BinaryOrigin};
use crate::{Error, ErrorKind, Result};

const LARGEST_FILE: u64 = 4 << 30;
const SMALLEST_MAPPED: u64 = 4 << 20;

pub(super) fn read_binary(path: &Path, options: &Options) -> Result<(LazyImage, BinaryOrigin)> {
    let failed = |error| Error::io("read", path, &error);
    let file = read_whole(path, options.maps_file)?;
    let mut load = options.load.clone();
    load.debug_file = options.debug_file.as_deref().map(read_debug_file).transpose()?;
    let image = LazyImage::new(file, load).map_err(|error| error.about(path.display()))?;
    let origin = BinaryOrigin {
        name: path.file_name().unwrap_or_default().to_string_lossy().into(),
        path: fs::canonicalize(path).map_err(failed)?.to_string_lossy().into(),
        mode: mode(&fs::metadata(path).map_err(failed)?),
    };
    Ok((image, origin))
}

/// Has `write` fill a temporary file, which then takes the place of `path` in one step.
pub(crate) fn replace<T>(path: &Path, mode: u32, write: impl FnOnce(&mut NamedTempFile) -> Result<T>) -> Result<T> {
    let failed = |error| Error::io("write", path, &error);
    // A link stays a link, and a device such as /dev/null stays a device.
    let real = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    if fs::metadata(&real).is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Error::new(ErrorKind::Io, format!("cannot write {}: it is not a regular file", path.display())));
    }
    let folder = real.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
    let mut temporary = builder.prefix(".binq-").tempfile_in(folder).map_err(failed)?;
    let result = write(&mut temporary)?;
    temporary.as_file().sync_all().map_err(failed)?;
    temporary.persist(&real).map_err(|error| failed(error.error))?;
    Ok(result)
}

/// The permissions of a file that has all of a binary with `mode`, and so is readable by no more than that is.
pub(super) fn private_as(mode: u32) -> u32 {
    mode & 0o666 | 0o600
}

/// Whether `file` has nearly all bytes of `original`, or starts where that does and has memory that a patch added.
pub(super) fn is_patched_copy(file: &[u8], original: &[u8]) -> bool {
    let layout = |bytes: &[u8]| Some(Image::load(bytes.to_vec().into(), Default::default()).ok()?.layout().clone());
    let has_grown =
        || layout(file).zip(layout(original)).is_some_and(|(a, b)| !a.added.is_empty() && a.starts == b.starts);
    file.iter().zip(original).filter(|(a, b)| a == b).count() >= original.len().max(file.len()) / 10 * 9 || has_grown()
}

pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((fs::canonicalize(a), fs::canonicalize(b)), (Ok(a), Ok(b)) if a == b)
}

/// Apple's tools put the file in a bundle, and it is the bundle that users know.
fn read_debug_file(path: &Path) -> Result<Bytes> {
    let bundled = fs::read_dir(path.join("Contents/Resources/DWARF")).ok().and_then(|mut files| files.next()?.ok());
    let path = bundled.map_or(path.into(), |file| file.path());
    // This also refuses a folder, a device and a pipe.
    if store::is_database(&path)? {
        return Err(Error::new(ErrorKind::Format, format!("{} is a database, not a debug file", path.display())));
    }
    read_whole(&path, false)
}

fn read_whole(path: &Path, may_map: bool) -> Result<Bytes> {
    let failed = |error| Error::io("read", path, &error);
    match fs::metadata(path).map_err(failed)?.len() {
        size if size > LARGEST_FILE => {
            let message = format!("{} has {size} bytes, and binq reads files of up to 4 GiB", path.display());
            Err(Error::new(ErrorKind::Unsupported, message))
        }
        size => match (may_map && size >= SMALLEST_MAPPED).then(|| map(path)).flatten() {
            Some(mapped) => Ok(mapped),
            None => fs::read(path).map(Bytes::from).map_err(failed),
        },
    }
}

/// None on a file system that cannot map.
fn map(path: &Path) -> Option<Bytes> {
    // SAFETY: nothing can stop another process from writing the file. So it is mapped only for the moment of one
    // question whose answer is not kept.
    unsafe { memmap2::Mmap::map(&fs::File::open(path).ok()?) }.ok().map(Bytes::from_owner)
}

/// The permissions, without the set-ID bits: a patched copy should not run with another's rights.
#[cfg(unix)]
fn mode(metadata: &fs::Metadata) -> u32 {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o777
}

#[cfg(not(unix))]
fn mode(_: &fs::Metadata) -> u32 {
    0o755
}
