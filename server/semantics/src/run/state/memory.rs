//! Objects of bytes, stored sparsely so that a huge object costs only what a run touches.
//!
//! The bytes lie in small pages. A clone of the memory shares each object and each page with the original
//! until one of the two writes to it, so cloning copies pointers and no bytes.

use std::ops::{Index, IndexMut, Range};

use reachlens_program::{FunctionId, GlobalId, Site, TypeId};
use reachlens_smt::Term;
use rustc_hash::FxHashMap;

use super::cow_vec::CowVec;
use super::value::{Handle, Value};
use crate::run::SourceId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectIndex(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Stack,
    Heap,
    Global(GlobalId),
    /// It has no size: a test makes it as large as the run needs.
    Input(SourceId),
    /// The untouched bytes of an input, which lazy copies refer to.
    Bank,
    Function(FunctionId),
    Callback(TypeId),
    /// The address of a label points into this, with its number as the offset.
    Labels,
}

/// What the bytes hold that the run has not touched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backing {
    Uninitialized,
    Zero,
    Initializer(GlobalId),
    Input(SourceId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    Live,
    Freed,
    OutOfScope,
}

/// Whose task it is to free an object of a scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The program's, which may have allocated it at this call.
    Program(Option<Site>),
    /// The driver has made it.
    Caller,
    /// The program has returned it to its caller, or passed it to a stub.
    Outside,
}

/// A stub may have written these bytes. They become its outputs when they are next read.
#[derive(Clone, Debug)]
pub struct Overlay {
    pub bytes: Range<i64>,
    pub source: SourceId,
    /// The offset in the object of the source's offset 0.
    pub origin: i64,
    pub epoch: u32,
}

/// A store whose address depends on the inputs. For other inputs, a later load may or may not see it.
#[derive(Clone, Copy)]
pub struct SymbolicStore {
    pub address: Value,
    pub value: Value,
    pub overwritten: Option<Value>,
}

#[derive(Clone)]
pub struct Object {
    pub kind: Kind,
    pub life: Life,
    pub owner: Owner,
    /// `None` where a test makes the object as large as is needed.
    pub size: Option<u64>,
    pub size_term: Option<Term>,
    pub align: u32,
    pub read_only: bool,
    pub backing: Backing,
    /// Bytes from here on are uninitialised whatever the backing: the part that `realloc` added.
    pub backed_until: i64,
    /// For an object with no size, what the run has touched.
    pub extent: Range<i64>,
    pub overlays: Vec<Overlay>,
    pub symbolic_stores: Vec<SymbolicStore>,
    near_pages: [u32; NEAR_PAGES],
    far_pages: Vec<i64>,
}

impl Object {
    pub fn new(kind: Kind, size: u64, align: u32) -> Self {
        Self {
            kind,
            life: Life::Live,
            owner: Owner::Program(None),
            size: Some(size),
            size_term: None,
            align: align.max(1),
            read_only: false,
            backing: Backing::Uninitialized,
            backed_until: i64::MAX,
            extent: 0..0,
            overlays: Vec::new(),
            symbolic_stores: Vec::new(),
            near_pages: [0; NEAR_PAGES],
            far_pages: Vec::new(),
        }
    }

    pub fn input(kind: Kind, source: SourceId) -> Self {
        Self { size: None, backing: Backing::Input(source), ..Self::new(kind, 0, MALLOC_ALIGNMENT) }
    }

    pub fn backing_at(&self, offset: i64) -> Backing {
        if offset < self.backed_until { self.backing } else { Backing::Uninitialized }
    }
}

pub const MALLOC_ALIGNMENT: u32 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Content {
    /// As the object's backing says.
    #[default]
    Backed,
    /// `part` is the byte's significance in the stored value, to which the handle and the term belong.
    Known { bits: u8, undefined: u8, part: u8, handle: Handle, term: Option<Term> },
    /// A copy of an input byte that nothing has read yet, so that its type is still open.
    Lazy { bank: ObjectIndex, offset: i32 },
}

impl Content {
    pub const UNINITIALIZED: Self =
        Self::Known { bits: 0, undefined: 0xFF, part: 0, handle: Handle::NONE, term: None };

    pub fn plain(bits: u8) -> Self {
        Self::Known { bits, undefined: 0, part: 0, handle: Handle::NONE, term: None }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Byte {
    pub content: Content,
    /// How many stubs had been called when the byte was last written or settled.
    pub epoch: u32,
}

const PAGE_BITS: u32 = 5;
const PAGE_SIZE: usize = 1 << PAGE_BITS;
const NEAR_PAGES: usize = 8;

#[derive(Clone, Default)]
pub struct Memory {
    objects: CowVec<Object>,
    /// Page 0 is never written, and stands for every page that is absent.
    pages: CowVec<[Byte; PAGE_SIZE]>,
    spare_pages: Vec<u32>,
    far_pages: FxHashMap<(ObjectIndex, i64), u32>,
    /// How many stubs the run has called.
    pub epoch: u32,
}

impl Memory {
    pub fn reset(&mut self) {
        self.objects.truncate(0);
        self.pages.truncate(1);
        if self.pages.len() == 0 {
            self.pages.push([Byte::default(); PAGE_SIZE]);
        }
        self.spare_pages.clear();
        self.far_pages.clear();
        self.epoch = 0;
    }

    pub fn add(&mut self, object: Object) -> ObjectIndex {
        ObjectIndex(self.objects.push(object) as u32)
    }

    /// Whether the run holds more than is reasonable to give it.
    pub fn is_exhausted(&self) -> bool {
        const MOST_PAGES: usize = 1 << 17;
        const MOST_OBJECTS: usize = 1 << 19;
        self.pages.len() > MOST_PAGES || self.objects.len() > MOST_OBJECTS
    }

    /// The bytes from `offset` to the end of its page.
    #[inline(always)]
    pub fn bytes(&self, object: ObjectIndex, offset: i64) -> &[Byte] {
        &self.pages[self.page(object, offset >> PAGE_BITS) as usize][offset as usize % PAGE_SIZE..]
    }

    #[inline(always)]
    pub fn byte(&self, object: ObjectIndex, offset: i64) -> Byte {
        self.bytes(object, offset)[0]
    }

    #[inline(always)]
    pub fn bytes_mut(&mut self, object: ObjectIndex, offset: i64) -> &mut [Byte] {
        let page = match self.page(object, offset >> PAGE_BITS) {
            0 => self.add_page(object, offset >> PAGE_BITS),
            page => page,
        };
        &mut self.pages[page as usize][offset as usize % PAGE_SIZE..]
    }

    #[inline(always)]
    pub fn set(&mut self, object: ObjectIndex, offset: i64, content: Content) {
        let epoch = self.epoch;
        self.bytes_mut(object, offset)[0] = Byte { content, epoch };
    }

    /// Makes all the bytes untouched again.
    pub fn clear(&mut self, index: ObjectIndex, backing: Backing) {
        let object = &mut self.objects[index.0 as usize];
        (object.backing, object.backed_until) = (backing, i64::MAX);
        object.overlays.clear();
        object.symbolic_stores.clear();
        self.spare_pages.extend(std::mem::take(&mut object.near_pages).into_iter().filter(|&page| page != 0));
        while let Some(number) = object.far_pages.pop() {
            self.spare_pages.extend(self.far_pages.remove(&(index, number)));
        }
    }

    /// Zeroes the first `length` bytes of a block without making their pages, if that pays and can be done.
    pub fn zero_start(&mut self, index: ObjectIndex, length: i64) -> bool {
        const WORTHWHILE: i64 = 1024;
        let object = &self[index];
        let is_plain =
            object.kind == Kind::Heap && object.overlays.is_empty() && object.symbolic_stores.is_empty();
        let backed_until = match object.backing {
            Backing::Zero => object.backed_until.max(length),
            Backing::Uninitialized => length,
            Backing::Initializer(_) | Backing::Input(_) => return false,
        };
        if length < WORTHWHILE || !is_plain {
            return false;
        }
        let numbers: Vec<i64> = (0..NEAR_PAGES as i64).chain(object.far_pages.iter().copied()).collect();
        for number in numbers.into_iter().filter(|&number| number >= 0) {
            let covered = (length - (number << PAGE_BITS)).clamp(0, PAGE_SIZE as i64) as usize;
            let page = self.page(index, number) as usize;
            if page != 0 && covered > 0 {
                self.pages[page][..covered].fill(Byte::default());
            }
        }
        (self[index].backing, self[index].backed_until) = (Backing::Zero, backed_until);
        true
    }

    /// Hands the first `kept` bytes of one object to a new one.
    pub fn move_contents(&mut self, from: ObjectIndex, to: ObjectIndex, kept: i64) {
        let old = &mut self[from];
        let (near, far) = (std::mem::take(&mut old.near_pages), std::mem::take(&mut old.far_pages));
        let (backing, backed_until, mut overlays) =
            (old.backing, old.backed_until, std::mem::take(&mut old.overlays));
        for overlay in &mut overlays {
            overlay.bytes.end = overlay.bytes.end.min(kept);
        }
        for &number in &far {
            let page = self.far_pages.remove(&(from, number)).unwrap_or(0);
            self.far_pages.insert((to, number), page);
        }
        let numbers: Vec<i64> = (0..NEAR_PAGES as i64).chain(far.iter().copied()).collect();
        let new = &mut self[to];
        (new.near_pages, new.far_pages, new.overlays) = (near, far, overlays);
        (new.backing, new.backed_until) = (backing, backed_until.min(kept));
        for number in numbers {
            let first_dropped = (kept - (number << PAGE_BITS)).clamp(0, PAGE_SIZE as i64) as usize;
            let page = self.page(to, number) as usize;
            if page != 0 {
                self.pages[page][first_dropped..].fill(Byte::default());
            }
        }
    }

    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.objects.iter()
    }

    /// The handles that the object's bytes hold. One may come several times.
    pub fn handles_in(&self, index: ObjectIndex) -> impl Iterator<Item = Handle> {
        let object = &self[index];
        let far = object.far_pages.iter().map(move |&number| self.page(index, number));
        let pages = object.near_pages.iter().copied().chain(far).filter(|&page| page != 0);
        pages.flat_map(|page| &self.pages[page as usize]).filter_map(|byte| match byte.content {
            Content::Known { handle, part: 0, .. } if handle > Handle::ADDRESS_BITS => Some(handle),
            _ => None,
        })
    }

    #[inline(always)]
    fn page(&self, object: ObjectIndex, number: i64) -> u32 {
        match self[object].near_pages.get(number as usize) {
            Some(&page) => page,
            None => self.far_pages.get(&(object, number)).copied().unwrap_or(0),
        }
    }

    fn add_page(&mut self, object: ObjectIndex, number: i64) -> u32 {
        let page = match self.spare_pages.pop() {
            Some(page) => {
                self.pages[page as usize].fill(Byte::default());
                page
            }
            None => self.pages.push([Byte::default(); PAGE_SIZE]) as u32,
        };
        match self[object].near_pages.get_mut(number as usize) {
            Some(near) => *near = page,
            None => {
                self[object].far_pages.push(number);
                self.far_pages.insert((object, number), page);
            }
        }
        page
    }
}

impl Index<ObjectIndex> for Memory {
    type Output = Object;

    #[inline(always)]
    fn index(&self, index: ObjectIndex) -> &Object {
        &self.objects[index.0 as usize]
    }
}

impl IndexMut<ObjectIndex> for Memory {
    #[inline]
    fn index_mut(&mut self, index: ObjectIndex) -> &mut Object {
        &mut self.objects[index.0 as usize]
    }
}
