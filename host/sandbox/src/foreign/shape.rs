//! The WIT types that have a form in JSON.

use wasmtime::component::Type;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Integer {
    S8,
    U8,
    S16,
    U16,
    S32,
    U32,
    S64,
    U64,
}

impl Integer {
    pub(super) fn range(self) -> (i64, u64) {
        match self {
            Self::S8 => (i8::MIN.into(), i8::MAX as u64),
            Self::U8 => (0, u8::MAX.into()),
            Self::S16 => (i16::MIN.into(), i16::MAX as u64),
            Self::U16 => (0, u16::MAX.into()),
            Self::S32 => (i32::MIN.into(), i32::MAX as u64),
            Self::U32 => (0, u32::MAX.into()),
            Self::S64 => (i64::MIN, i64::MAX as u64),
            Self::U64 => (0, u64::MAX),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Shape {
    Bool,
    Integer(Integer),
    Float32,
    Float64,
    Char,
    String,
    /// `list<u8>`
    Bytes,
    List(Box<Shape>),
    Record(Vec<(String, Shape)>),
    Tuple(Vec<Shape>),
    Variant(Vec<(String, Option<Shape>)>),
    Enum(Vec<String>),
    Option(Box<Shape>),
    Result(Option<Box<Shape>>, Option<Box<Shape>>),
    Flags(Vec<String>),
}

type Mapped<T = Shape> = Result<T, &'static str>;

impl Shape {
    /// The shape of `ty`, or why it has none. Each part takes from `room`.
    pub(super) fn of(ty: &Type, room: &mut usize) -> Mapped {
        take(room, 1)?;
        let mut optional = |ty: Option<Type>| ty.map(|it| Self::of(&it, room)).transpose();
        Ok(match ty {
            Type::Bool => Self::Bool,
            Type::S8 => Self::Integer(Integer::S8),
            Type::U8 => Self::Integer(Integer::U8),
            Type::S16 => Self::Integer(Integer::S16),
            Type::U16 => Self::Integer(Integer::U16),
            Type::S32 => Self::Integer(Integer::S32),
            Type::U32 => Self::Integer(Integer::U32),
            Type::S64 => Self::Integer(Integer::S64),
            Type::U64 => Self::Integer(Integer::U64),
            Type::Float32 => Self::Float32,
            Type::Float64 => Self::Float64,
            Type::Char => Self::Char,
            Type::String => Self::String,
            Type::List(list) if list.ty() == Type::U8 => Self::Bytes,
            Type::List(list) => Self::List(Self::of(&list.ty(), room)?.into()),
            Type::Record(record) => Self::record(record.fields().map(|it| (it.name, it.ty)), room)?,
            Type::Tuple(tuple) => {
                Self::Tuple(tuple.types().map(|it| Self::of(&it, room)).collect::<Mapped<_>>()?)
            }
            Type::Variant(variant) => {
                let payloads =
                    variant.cases().map(|case| optional(case.ty)).collect::<Mapped<Vec<_>>>()?;
                Self::Variant(
                    names(variant.cases().map(|case| case.name), room)?
                        .into_iter()
                        .zip(payloads)
                        .collect(),
                )
            }
            Type::Enum(cases) => Self::Enum(names(cases.names(), room)?),
            Type::Option(option) => Self::Option(Self::of(&option.ty(), room)?.into()),
            Type::Result(it) => {
                Self::Result(optional(it.ok())?.map(Box::new), optional(it.err())?.map(Box::new))
            }
            Type::Flags(flags) => Self::Flags(names(flags.names(), room)?),
            Type::Own(_) | Type::Borrow(_) => {
                return Err("it takes or returns a resource or a stream, which JSON can't hold");
            }
            Type::Future(_)
            | Type::Stream(_)
            | Type::ErrorContext
            | Type::Map(_)
            | Type::FixedLengthList(_) => {
                return Err("it uses a type that WASI 0.2 does not have");
            }
        })
    }

    pub(super) fn record<'a>(
        fields: impl Iterator<Item = (&'a str, Type)>,
        room: &mut usize,
    ) -> Mapped {
        let (keys, types): (Vec<_>, Vec<_>) = fields.unzip();
        let shapes = types.iter().map(|it| Self::of(it, room)).collect::<Mapped<Vec<_>>>()?;
        Ok(Self::Record(names(keys.into_iter(), room)?.into_iter().zip(shapes).collect()))
    }

    /// Whether a value of this shape can have a `list<u8>` in it.
    pub(super) fn has_bytes(&self) -> bool {
        match self {
            Self::Bytes => true,
            Self::List(inner) | Self::Option(inner) => inner.has_bytes(),
            Self::Record(fields) => fields.iter().any(|(_, it)| it.has_bytes()),
            Self::Tuple(items) => items.iter().any(Self::has_bytes),
            Self::Variant(cases) => cases.iter().flat_map(|(_, it)| it).any(Self::has_bytes),
            Self::Result(ok, err) => ok.iter().chain(err).any(|it| it.has_bytes()),
            Self::Bool
            | Self::Integer(_)
            | Self::Float32
            | Self::Float64
            | Self::Char
            | Self::String
            | Self::Enum(_)
            | Self::Flags(_) => false,
        }
    }

    pub(super) fn is_option(&self) -> bool {
        matches!(self, Self::Option(_))
    }
}

fn names<'a>(names: impl Iterator<Item = &'a str>, room: &mut usize) -> Mapped<Vec<String>> {
    names.map(|name| take(room, 1 + name.len() / 64).map(|()| name.to_owned())).collect()
}

fn take(room: &mut usize, parts: usize) -> Mapped<()> {
    *room = room.checked_sub(parts).ok_or("the component's types are too large")?;
    Ok(())
}
