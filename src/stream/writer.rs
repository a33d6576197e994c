//! Writing a stream, an object at a time.

use std::fmt;
use std::io::{self, BufWriter, Write};

use crc32fast::Hasher;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::format::{RecordHeader, VERSION};
use super::shared::WrittenItems;
use super::{Format, ObjectType};
use crate::progress::Progress;
use crate::{Error, ErrorKind, Result, Step};

/// Writes a stream, through a buffer of its own. The same objects give the same bytes.
///
/// A stream that was not [finished](Writer::finish) has no end marker, and readers refuse it as truncated. Once an
/// object has been left half written, every later call fails.
///
/// ```
/// use binq::stream::{Format, ObjectType, Writer};
///
/// let mut writer = Writer::new(Vec::new(), Format::Text)?;
/// writer.write_user(ObjectType::user(0), &(String::from("reviewed"), true))?;
/// assert!(String::from_utf8_lossy(&writer.finish()?).contains(r#"["reviewed",true]"#));
/// # Ok::<(), binq::Error>(())
/// ```
#[must_use = "a stream has to be finished"]
pub struct Writer<W: Write> {
    output: BufWriter<W>,
    format: Format,
    checksum: Hasher,
    pub(super) written: WrittenItems,
    objects: u64,
    offset: u64,
    progress: Progress,
    failure: Option<Error>,
}

impl<W: Write> Writer<W> {
    /// Writes the header.
    pub fn new(output: W, format: Format) -> Result<Writer<W>> {
        let mut writer = Writer {
            output: BufWriter::with_capacity(1 << 16, output),
            format,
            checksum: Hasher::new(),
            written: WrittenItems::default(),
            objects: 0,
            offset: 0,
            progress: Progress::default(),
            failure: None,
        };
        let (before, after) = format.header();
        let header = [before, VERSION.to_string().as_bytes(), after].concat();
        writer.checksum.update(&header);
        writer.put(&header).map(|()| writer)
    }

    /// Tells `listener` how many bytes have been written.
    pub fn on_progress(self, listener: impl Fn(Step) + Send + Sync + 'static) -> Writer<W> {
        Writer { progress: Progress::new(listener), ..self }
    }

    /// Writes `value` as an `object` of a type from [`ObjectType::user`].
    ///
    /// It is decoded again first, and refused if that fails: if it nests 128 levels deep, say, or has a NaN, which text
    /// and XML cannot hold.
    pub fn write_user<T: Serialize + DeserializeOwned>(&mut self, object: ObjectType, value: &T) -> Result<()> {
        object.require_user()?;
        let data = self.format.encode(value)?;
        if self.format.decode::<T>(&data).is_err() {
            let error = Error::new(ErrorKind::Usage, "the object cannot be saved: it could not be read again");
            return Err(error.with_hint("keep it under 128 levels deep, and use the binary format for NaN or infinity"));
        }
        self.frame(RecordHeader { object, is_last: true }, &data).map(|()| self.objects += 1)
    }

    /// Passes on what has been written so far, for a reader that is waiting for it.
    pub fn flush(&mut self) -> Result<()> {
        self.output.flush().map_err(|cause| unwritable(&cause))
    }

    /// Writes the end marker, flushes, and gives the output back.
    pub fn finish(mut self) -> Result<W> {
        self.record(ObjectType::END, true, &{ self.objects })?;
        self.put(self.format.footer())?;
        self.flush()?;
        self.report();
        self.output.into_inner().map_err(|error| unwritable(error.error()))
    }

    /// Writes one object, of the records that `produce` hands over.
    pub(super) fn object<T: Serialize>(
        &mut self,
        object: ObjectType,
        produce: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let (start, mut held) = (self.offset, None);
        // A record is held back until it is known whether it is the last.
        produce(&mut |next| held.replace(next).map_or(Ok(()), |record| self.record(object, false, &record)))
            .and_then(|()| self.record(object, true, &held))
            .map(|()| self.objects += 1)
            .inspect_err(|error| self.failure = self.failure.take().or((self.offset != start).then(|| error.clone())))
    }

    pub(super) fn record(&mut self, object: ObjectType, is_last: bool, value: &impl Serialize) -> Result<()> {
        self.frame(RecordHeader { object, is_last }, &self.format.encode(value)?)
    }

    fn frame(&mut self, head: RecordHeader, data: &[u8]) -> Result<()> {
        let limit = head.object.record_limit();
        if data.len() as u64 > limit {
            let message = format!("{} needs a record of more than {} MiB", head.object, limit >> 20);
            return Err(Error::new(ErrorKind::Unsupported, message).with_hint("divide it into smaller objects"));
        }
        let (before, opening) = (self.offset, self.format.opening(head, data.len()));
        for part in [&opening, data] {
            self.checksum.update(part);
            self.put(part)?;
        }
        self.put(&self.format.closing(self.checksum.clone().finalize()))?;
        if before >> 16 != self.offset >> 16 {
            self.report();
        }
        Ok(())
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        if self.failure.is_none() {
            self.failure = self.output.write_all(bytes).err().map(|cause| unwritable(&cause));
            self.offset += bytes.len() as u64;
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn report(&self) {
        self.progress.report("writing the stream", self.offset as usize, self.offset as usize);
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("format", &self.format).finish_non_exhaustive()
    }
}

fn unwritable(cause: &io::Error) -> Error {
    Error::io("write", "the stream".as_ref(), cause)
}
