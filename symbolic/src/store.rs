//! The engine's values. Objects are hash-consed, so that they are cheap to compare and to hash.

use hashbrown::HashTable;
use pel_distributions::Objects;
use pel_distributions::Reals;
use pel_ir::{Atom, Kind, Program};
use pel_support::index_type;

use smallvec::SmallVec;

index_type!(ObjectId);
index_type!(ViewId);
index_type!(MixtureId);

/// The kind of a list's cell. Its fields are an item and the rest.
pub const CELL: Kind = Kind::Variant(1);

/// Tags from here up mark lazy objects, which stand for undecided values. Only the engine makes such objects.
const FIRST_LAZY: u32 = 1 << 31;

pub const fn lazy_kind(index: u32) -> Kind {
    Kind::Variant(FIRST_LAZY + index)
}

#[inline]
pub fn is_lazy_kind(kind: Kind) -> bool {
    kind.tag() >= FIRST_LAZY
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Datum {
    /// A number, a constructor without fields, or the index of a function.
    Word(u64),
    Object(ObjectId),
    /// A word that depends on one variable of the graph.
    View(ViewId),
    /// A value whose outermost shape depends on one variable of the graph.
    Mixture(MixtureId),
}

pub type Fields = SmallVec<[Datum; 2]>;

#[derive(Clone, Copy)]
struct Header {
    kind: Kind,
    /// The index of the object's first field in `Store::fields`.
    start: usize,
    length: u32,
    /// Whether nothing in the object depends on a variable of the graph.
    is_known: bool,
    /// Whether the object is of a lazy kind, or contains a lazy object.
    is_lazy: bool,
    /// Whether the object is, or contains, the box of an event or of a table.
    has_box: bool,
}

#[derive(Clone, Default)]
pub struct Store {
    headers: Vec<Header>,
    fields: Vec<Datum>,
    /// Each object's index, with half of its hash.
    table: HashTable<(u32, u32)>,
    /// Each static object, at the offset of its header.
    statics: Vec<ObjectId>,
    pub reals: Reals,
    /// The bytes allocated since the last call of `take_bytes`.
    pub new_bytes: usize,
}

impl Store {
    pub fn new(program: &Program) -> Store {
        Store::with_kinds(program, |kind| kind)
    }

    /// A store in which `kind` gives the kind of each static object.
    pub fn with_kinds(program: &Program, kind: fn(Kind) -> Kind) -> Store {
        let mut store = Store {
            statics: vec![ObjectId(0); program.statics.size()],
            reals: program.reals.clone(),
            ..Store::default()
        };
        for (id, object) in program.statics.iter() {
            let fields = object
                .fields()
                .map(|field| store.read(field, &[]))
                .collect();
            if let Datum::Object(interned) = store.object(kind(object.kind), fields) {
                store.statics[id.index()] = interned;
            }
        }
        store
    }

    /// The value of an atom in a frame.
    #[inline(always)]
    pub fn read(&self, atom: Atom, frame: &[Datum]) -> Datum {
        match atom {
            Atom::Var(var) => frame[var.index()],
            Atom::Int(number) => Datum::Word(number as u64),
            Atom::Real(word) => Datum::Word(word),
            Atom::Bare(index) => Datum::Word(index.into()),
            Atom::Static(id) => Datum::Object(self.statics[id.index()]),
            Atom::Code(id) => Datum::Word(id.0.into()),
        }
    }

    pub fn object(&mut self, kind: Kind, fields: Fields) -> Datum {
        self.object_of(kind, &fields)
    }

    pub fn object_of(&mut self, kind: Kind, fields: &[Datum]) -> Datum {
        const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
        let mix = |hash: u64, field: &Datum| {
            let word = match *field {
                Datum::Word(word) => word,
                Datum::Object(ObjectId(id))
                | Datum::View(ViewId(id))
                | Datum::Mixture(MixtureId(id)) => !u64::from(id),
            };
            (hash.rotate_left(29) ^ word).wrapping_mul(MIXER)
        };
        let hash = fields
            .iter()
            .fold(u64::from(kind.tag()).wrapping_mul(MIXER), mix);
        let short = ((hash ^ hash >> 32).wrapping_mul(MIXER) >> 32) as u32;
        let widened = |short: u32| u64::from(short).wrapping_mul(MIXER);
        let is_it = |&(index, own): &(u32, u32)| {
            own == short && self.get(Datum::Object(ObjectId(index))) == Some((kind, fields))
        };
        if let Some(&(index, _)) = self.table.find(widened(short), is_it) {
            return Datum::Object(ObjectId(index));
        }
        let id = ObjectId::new(self.headers.len());
        let mut header = Header {
            kind,
            start: self.fields.len(),
            length: fields.len() as u32,
            is_known: true,
            is_lazy: is_lazy_kind(kind),
            has_box: kind == pel_ir::query::LOCAL,
        };
        for field in fields {
            match field {
                Datum::Word(_) => {}
                Datum::Object(id) => {
                    let inner = &self.headers[id.index()];
                    header.is_known &= inner.is_known;
                    header.is_lazy |= inner.is_lazy;
                    header.has_box |= inner.has_box;
                }
                Datum::View(_) | Datum::Mixture(_) => header.is_known = false,
            }
        }
        self.headers.push(header);
        self.fields.extend_from_slice(fields);
        self.table
            .insert_unique(widened(short), (id.0, short), |entry| widened(entry.1));
        self.new_bytes += 40 + size_of_val(fields);
        Datum::Object(id)
    }

    #[inline]
    pub fn get(&self, value: Datum) -> Option<(Kind, &[Datum])> {
        let Datum::Object(id) = value else {
            return None;
        };
        let header = &self.headers[id.index()];
        Some((
            header.kind,
            &self.fields[header.start..header.start + header.length as usize],
        ))
    }

    /// The fields of an object. Any other value has none.
    #[inline]
    pub fn fields_of(&self, value: Datum) -> &[Datum] {
        self.get(value).map_or(&[][..], |object| object.1)
    }

    #[inline]
    pub fn is_lazy(&self, value: Datum) -> bool {
        matches!(value, Datum::Object(id) if self.headers[id.index()].is_lazy)
    }

    #[inline]
    pub fn has_box(&self, value: Datum) -> bool {
        matches!(value, Datum::Object(id) if self.headers[id.index()].has_box)
    }

    pub fn bytes(&self) -> usize {
        40 * self.headers.len() + size_of_val(&self.fields[..])
    }

    /// Whether not even the outermost constructor of a value is there yet.
    pub fn is_pending(&self, value: Datum) -> bool {
        self.get(value).is_some_and(|(kind, _)| is_lazy_kind(kind))
    }

    pub fn is_known(&self, value: Datum) -> bool {
        match value {
            Datum::Word(_) => true,
            Datum::Object(id) => self.headers[id.index()].is_known,
            _ => false,
        }
    }

    pub fn take_bytes(&mut self) -> usize {
        std::mem::take(&mut self.new_bytes)
    }
}

/// Accessors for values that contain nothing random. On a path that no run takes, a value may have the wrong shape, so
/// these methods accept any shape.
impl Objects for Store {
    type Value = Datum;

    #[inline]
    fn tag(&self, value: Datum) -> usize {
        self.get(value)
            .map_or(self.word(value) as usize, |object| object.0.tag() as usize)
    }

    #[inline]
    fn field(&self, object: Datum, index: usize) -> Datum {
        self.get(object)
            .and_then(|object| object.1.get(index).copied())
            .unwrap_or(Datum::Word(0))
    }

    /// An object's word is only ever compared with the index of a constructor.
    #[inline]
    fn word(&self, value: Datum) -> u64 {
        if let Datum::Word(word) = value {
            word
        } else {
            pel_ir::FIRST_ADDRESS
        }
    }
}
