//! The salsa database: its inputs, and how work spreads over threads.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use rustc_hash::FxHashMap;
use salsa::Setter;

use super::annotations::{self, Annotation, Directions, Names, Prototypes};
use super::context::{Context, Settings};
use crate::arch::{Architecture, LONGEST_INSTRUCTION};
use crate::image::{Change, Image, Layout, Region, StackVariable};
use crate::{Addr, Span};

pub(crate) const PAGE_SIZE: u64 = 4096;
/// Fewer items than this are not worth starting a thread for.
const ITEMS_PER_THREAD: usize = 16;

#[salsa::db]
pub(crate) trait Db: salsa::Database {
    /// Another handle on the same database, for another thread.
    fn fork(&self) -> Database;

    fn context(&self) -> &Context;
}

#[salsa::db]
#[derive(Clone)]
pub(crate) struct Database {
    storage: salsa::Storage<Self>,
    context: Arc<Context>,
}

#[salsa::input(singleton)]
pub(crate) struct Binary {
    pub layout: Arc<Layout>,
    /// For each region, the pages of the part that the file fills.
    pub pages: Vec<Vec<Page>>,
    pub directions: Directions,
    pub names: Names,
    pub prototypes: Prototypes,
}

/// Pages overlap the next by the length of an instruction, so that decoding never has to join two.
#[salsa::input]
pub(crate) struct Page {
    content: Content,
}

/// The bytes of a page. Relocating those of all pages would take longer than many questions do.
pub(crate) struct Content(LazyLock<Bytes, Box<dyn FnOnce() -> Bytes + Send>>);

/// An address as the key of a query.
#[salsa::interned(revisions = usize::MAX)]
pub(crate) struct At<'db> {
    #[returns(copy)]
    pub addr: Addr,
}

impl Page {
    pub fn bytes(self, db: &dyn Db) -> &Bytes {
        &self.content(db).0
    }
}

impl Content {
    fn lazy(compute: impl FnOnce() -> Bytes + Send + 'static) -> Content {
        Content(LazyLock::new(Box::new(compute)))
    }

    /// For bytes of a changed image, which a page must not keep alive.
    fn of(bytes: Bytes) -> Content {
        Content::lazy(move || bytes)
    }
}

impl Database {
    pub fn new(image: &Image, settings: &Settings) -> Database {
        let context = Arc::new(Context::new(settings));
        let db = Database { storage: salsa::Storage::default(), context };
        let shared = Arc::new(image.clone());
        let pages = db.pages(image, |region, index| {
            let image = shared.clone();
            Content::lazy(move || page_bytes(&image, &region, index))
        });
        Binary::new(&db, image.layout().clone(), pages, Directions::default(), Names::new(), Prototypes::new());
        db
    }

    /// Takes over a change that was made to `image`. Waits until no other handle is left.
    pub fn update(&mut self, image: &Image, change: &Change) {
        let binary = Binary::get(self);
        let Change::Bytes(spans) = change else {
            self.context.forget_records();
            let pages = self.pages(image, |region, index| Content::of(page_bytes(image, &region, index)));
            binary.set_layout(self).to(image.layout().clone());
            binary.set_pages(self).to(pages);
            return;
        };
        for (region_index, region) in image.layout().regions.iter().enumerate() {
            for span in spans.iter().filter_map(|span| span.intersection(region.filled())) {
                let first = (span.start - region.span.start).saturating_sub(LONGEST_INSTRUCTION as u64) / PAGE_SIZE;
                for index in first..(span.end - region.span.start).div_ceil(PAGE_SIZE) {
                    let page = binary.pages(self)[region_index][index as usize];
                    let bytes = page_bytes(image, region, index);
                    // Salsa takes every write for a change.
                    if *page.bytes(self) != bytes {
                        page.set_content(self).to(Content::of(bytes));
                    }
                }
            }
        }
    }

    /// Takes over the annotations in force. Waits until no other handle is left.
    pub fn annotate(&mut self, annotations: &[(Addr, Annotation)]) {
        let (directions, names, prototypes) = annotations::inputs(layout(self), annotations);
        let binary = Binary::get(self);
        if *binary.prototypes(self) != prototypes {
            binary.set_prototypes(self).to(prototypes);
        }
        if *binary.directions(self) != directions {
            binary.set_directions(self).to(directions);
        }
        if *binary.names(self) != names {
            binary.set_names(self).to(names);
        }
    }

    fn pages(&self, image: &Image, content: impl Fn(Region, u64) -> Content) -> Vec<Vec<Page>> {
        let pages = |region: &Region| {
            let indices = 0..region.file_size.div_ceil(PAGE_SIZE);
            indices.map(|index| Page::new(self, content(*region, index))).collect()
        };
        image.layout().regions.iter().map(pages).collect()
    }
}

#[salsa::db]
impl salsa::Database for Database {}

#[salsa::db]
impl Db for Database {
    fn fork(&self) -> Database {
        self.clone()
    }

    fn context(&self) -> &Context {
        &self.context
    }
}

pub(crate) fn layout(db: &dyn Db) -> &Layout {
    Binary::get(db).layout(db)
}

/// What DWARF says is in the frame of each function.
#[salsa::tracked]
pub(crate) fn stack_variables(db: &dyn Db) -> FxHashMap<Addr, Vec<StackVariable>> {
    layout(db).stack_variables()
}

/// The instruction set, if binq can decode it.
pub(crate) fn architecture(db: &dyn Db) -> Option<&'static dyn Architecture> {
    layout(db).target.architecture()
}

/// Runs `query` on every item, on all threads, so that asking again finds the answers ready.
///
/// A query that calls this has to ask again: salsa credits it only with what its own thread read.
pub(crate) fn warm<T: Sync>(db: &dyn Db, items: &[T], query: impl Fn(&dyn Db, &T) + Sync) {
    let threads = db.context().threads.min(items.len() / ITEMS_PER_THREAD);
    if threads < 2 {
        return;
    }
    let next = AtomicUsize::new(0);
    let work = |db: &dyn Db| {
        while let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed)) {
            query(db, item);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            let (fork, work) = (db.fork(), &work);
            scope.spawn(move || work(&fork));
        }
        work(db);
    });
}

fn page_bytes(image: &Image, region: &Region, index: u64) -> Bytes {
    let size = (region.file_size - index * PAGE_SIZE).min(PAGE_SIZE + LONGEST_INSTRUCTION as u64);
    image.mapped(region, Span::sized(region.span.start + index * PAGE_SIZE, size))
}
