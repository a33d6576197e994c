//! Reading a stream, an object at a time.

use std::fmt;
use std::io::BufRead;

use serde::de::DeserializeOwned;

use super::format::RecordHeader;
use super::shared::ReceivedItems;
use super::source::RecordInput;
use super::{Format, ObjectType};
use crate::progress::Progress;
use crate::store::stream::damaged;
use crate::{Error, ErrorKind, Result, Step};

/// Reads a stream of any [`Format`].
///
/// An error in the stream names its position, and every later call gives it again. Asking for another type of object
/// than comes next is an error that consumes nothing.
///
/// ```
/// use binq::stream::{Format, ObjectType, Reader, Writer};
///
/// let mut writer = Writer::new(Vec::new(), Format::Xml)?;
/// writer.write_user(ObjectType::user(7), &vec![1, 2, 3])?;
/// let bytes = writer.finish()?;
///
/// let mut reader = Reader::new(&bytes[..])?;
/// assert_eq!((reader.format(), reader.peek()?), (Format::Xml, Some(ObjectType::user(7))));
/// assert_eq!(reader.read_user::<Vec<u8>>(ObjectType::user(7))?, [1, 2, 3]);
/// reader.finish()?;
/// # Ok::<(), binq::Error>(())
/// ```
pub struct Reader<R> {
    source: RecordInput<R>,
    pub(super) known: ReceivedItems,
    place: ReaderPosition,
    objects: u64,
    pub(super) progress: Progress,
    /// The size of the stream, or 0.
    pub(super) size: u64,
}

enum ReaderPosition {
    BetweenObjects,
    /// At the first record of an object.
    Before(RecordHeader),
    /// Past a record of an object that has more.
    Inside(ObjectType),
    End,
    Failed(Error),
}

impl<R: BufRead> Reader<R> {
    /// Reads the header, and refuses a version newer than this binq's.
    pub fn new(input: R) -> Result<Reader<R>> {
        let (source, known, progress) = (RecordInput::new(input)?, ReceivedItems::default(), Progress::default());
        Ok(Reader { source, known, place: ReaderPosition::BetweenObjects, objects: 0, progress, size: 0 })
    }

    /// Tells `listener` how many bytes have been read, out of the stream's `size` if that is known.
    #[must_use]
    pub fn on_progress(self, size: Option<u64>, listener: impl Fn(Step) + Send + Sync + 'static) -> Reader<R> {
        Reader { progress: Progress::new(listener), size: size.unwrap_or(0), ..self }
    }

    /// The format that the stream turned out to have.
    pub fn format(&self) -> Format {
        self.source.format
    }

    /// The type of the next object; none at the end marker, past which nothing is read.
    pub fn peek(&mut self) -> Result<Option<ObjectType>> {
        loop {
            match &self.place {
                ReaderPosition::Before(head) => return Ok(Some(head.object)),
                ReaderPosition::End => return Ok(None),
                ReaderPosition::Failed(error) => return Err(error.clone()),
                ReaderPosition::Inside(_) => while self.next_record()? {},
                ReaderPosition::BetweenObjects => self.step().map_err(|error| self.fail(error))?,
            }
        }
    }

    /// Passes over the next object, checking only its checksums. What it shares with later objects is still known.
    pub fn skip(&mut self) -> Result<()> {
        let next = self.peek()?.ok_or_else(|| Error::new(ErrorKind::Usage, "the stream has no more objects"))?;
        self.enter(next)?;
        while self.next_record()? {}
        Ok(())
    }

    /// Reads an object that [`Writer::write_user`](super::Writer::write_user) wrote as `object`. If it is no `T`, it is
    /// still the next.
    pub fn read_user<T: DeserializeOwned>(&mut self, object: ObjectType) -> Result<T> {
        object.require_user()?;
        self.expect(object)?;
        let value = self.source.decode().map_err(|error| self.source.locate(error))?;
        self.skip().map(|()| value)
    }

    /// Skips the remaining objects, and checks that the input ends with the end marker.
    pub fn finish(mut self) -> Result<()> {
        self.skip_to_end()
    }

    pub(super) fn skip_to_end(&mut self) -> Result<()> {
        while self.peek()?.is_some() {
            self.skip()?;
        }
        self.source.require_end().map_err(|error| self.fail(error))
    }

    /// Starts on the next object, and returns its first record.
    pub(super) fn first<T: DeserializeOwned>(&mut self, object: ObjectType) -> Result<T> {
        self.enter(object)?;
        self.source.decode().map_err(|error| self.fail(error))
    }

    /// The next record of the current object.
    pub(super) fn following<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        self.next_record()?.then(|| self.source.decode()).transpose().map_err(|error| self.fail(error))
    }

    /// Gives `take` each record of the next object.
    pub(super) fn each_record<T: DeserializeOwned>(
        &mut self,
        object: ObjectType,
        mut take: impl FnMut(T, &ReceivedItems) -> Result<()>,
    ) -> Result<()> {
        let mut next = Some(self.first(object)?);
        while let Some(record) = next {
            take(record, &self.known).map_err(|error| self.fail(error))?;
            next = self.following()?;
        }
        Ok(())
    }

    /// Ends all reading with `error` at the current record, unless an earlier one has.
    pub(super) fn fail(&mut self, error: Error) -> Error {
        let error =
            if let ReaderPosition::Failed(first) = &self.place { first.clone() } else { self.source.locate(error) };
        self.place = ReaderPosition::Failed(error.clone());
        error
    }

    fn expect(&mut self, object: ObjectType) -> Result<()> {
        let found = match self.peek()? {
            Some(next) if next == object => return Ok(()),
            Some(next) => next.to_string(),
            None => "its end".into(),
        };
        let error = Error::new(ErrorKind::Usage, format!("the stream has {found} next, not {object}"));
        Err(self.source.locate(error).with_hint("`peek` tells what comes next"))
    }

    fn enter(&mut self, object: ObjectType) -> Result<()> {
        self.expect(object)?;
        let has_more = matches!(self.place, ReaderPosition::Before(RecordHeader { is_last: false, .. }));
        self.place = if has_more { ReaderPosition::Inside(object) } else { ReaderPosition::BetweenObjects };
        self.objects += 1;
        Ok(())
    }

    /// Goes on within the current object, if it has more.
    fn next_record(&mut self) -> Result<bool> {
        let ReaderPosition::Inside(object) = self.place else { return Ok(false) };
        let head = self.advance().map_err(|error| self.fail(error))?;
        if head.object != object {
            return Err(self.fail(damaged(format_args!("{object} breaks off"))));
        } else if head.is_last {
            self.place = ReaderPosition::BetweenObjects;
        }
        Ok(true)
    }

    /// Takes one record between objects.
    fn step(&mut self) -> Result<()> {
        let head = self.advance()?;
        match head.object {
            ObjectType::SHARED => self.known.learn(self.source.decode()?)?,
            ObjectType::END if self.source.decode::<u64>()? != self.objects => {
                return Err(damaged("its end marker counts other objects than it has"));
            }
            ObjectType::END => self.place = self.source.read_footer().map(|()| ReaderPosition::End)?,
            _ => self.place = ReaderPosition::Before(head),
        }
        Ok(())
    }

    fn advance(&mut self) -> Result<RecordHeader> {
        let before = self.source.offset();
        let (head, done) = (self.source.advance()?, self.source.offset());
        if before >> 16 != done >> 16 || head.object == ObjectType::END {
            self.progress.report("reading the stream", done as usize, self.size.max(done) as usize);
        }
        Ok(head)
    }
}

impl<R> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("format", &self.source.format).finish_non_exhaustive()
    }
}
