//! The type of an array's elements, from and to the `descr` of a header.

use super::envelope::damaged;
use super::literal::Literal;
use super::scalar::Scalar;
use crate::error::Result;
use crate::record::Kind;

/// NumPy's own limit.
const MAX_AXES: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Dtype {
    Scalar(Scalar),
    /// Members side by side. Any gap between them is a member too.
    Struct(Vec<Member>),
    SubArray(Box<Dtype>, Shape),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub name: String,
    title: Option<Literal>,
    pub dtype: Dtype,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape(pub Vec<u64>);

impl Dtype {
    pub fn parse(descr: &Literal) -> Result<Self> {
        match descr {
            Literal::Text(text) => Scalar::parse(text).map(Self::Scalar),
            Literal::List(members) => {
                members.iter().map(Member::parse).collect::<Result<_>>().map(Self::Struct)
            }
            Literal::Tuple(parts) => Self::parse_shaped(parts),
            _ => Err(damaged("its descr is not a dtype")),
        }
    }

    /// A type, and perhaps a shape after it.
    fn parse_shaped(parts: &[Literal]) -> Result<Self> {
        match parts {
            [descr] => Self::parse(descr),
            [descr, shape] => Ok(Self::SubArray(Self::parse(descr)?.into(), Shape::parse(shape)?)),
            _ => Err(damaged("its descr is not a dtype")),
        }
    }

    pub fn descr(&self) -> Literal {
        match self {
            Self::Scalar(scalar) => Literal::Text(scalar.to_string()),
            Self::Struct(members) => Literal::List(members.iter().map(Member::descr).collect()),
            Self::SubArray(element, shape) => Literal::Tuple(vec![element.descr(), shape.tuple()]),
        }
    }

    /// In bytes. It saturates, so a size that overflows is merely too large.
    pub fn size(&self) -> usize {
        match self {
            Self::Scalar(scalar) => scalar.len,
            Self::Struct(members) => {
                members.iter().map(|member| member.dtype.size()).fold(0, usize::saturating_add)
            }
            Self::SubArray(element, shape) => element.size().saturating_mul(shape.elements()),
        }
    }
}

impl Member {
    pub fn new(name: &str, scalar: Scalar) -> Self {
        Self { name: name.into(), title: None, dtype: Dtype::Scalar(scalar) }
    }

    pub fn padding(len: usize) -> Self {
        Self::new("", Scalar::void(len))
    }

    pub fn is_padding(&self) -> bool {
        self.name.is_empty()
            && matches!(self.dtype, Dtype::Scalar(Scalar { kind: Kind::Bytes, .. }))
    }

    fn parse(descr: &Literal) -> Result<Self> {
        let nameless = || damaged("a field of its descr has no name");
        let Literal::Tuple(parts) = descr else { return Err(nameless()) };
        let (title, name) = match parts.first() {
            Some(Literal::Text(name)) => (None, name.clone()),
            Some(Literal::Tuple(label)) => match &label[..] {
                [title, Literal::Text(name)] => (Some(title.clone()), name.clone()),
                _ => return Err(nameless()),
            },
            _ => return Err(nameless()),
        };
        Ok(Self { name, title, dtype: Dtype::parse_shaped(&parts[1..])? })
    }

    fn descr(&self) -> Literal {
        let name = Literal::from(&*self.name);
        let label = match &self.title {
            Some(title) => Literal::Tuple(vec![title.clone(), name]),
            None => name,
        };
        Literal::Tuple(match &self.dtype {
            Dtype::SubArray(element, shape) => vec![label, element.descr(), shape.tuple()],
            dtype => vec![label, dtype.descr()],
        })
    }
}

impl Shape {
    pub fn parse(shape: &Literal) -> Result<Self> {
        let length = |axis: &Literal| if let Literal::Int(n) = axis { Some(*n) } else { None };
        let axes = match shape {
            Literal::Tuple(axes) if axes.len() <= MAX_AXES => axes.iter().map(length).collect(),
            _ => None,
        };
        axes.map(Self).ok_or_else(|| damaged(format!("a shape is not 0 to {MAX_AXES} lengths")))
    }

    pub fn tuple(&self) -> Literal {
        Literal::Tuple(self.0.iter().copied().map(Literal::Int).collect())
    }

    /// It saturates, like [`Dtype::size`].
    pub fn elements(&self) -> usize {
        self.0.iter().copied().fold(1, u64::saturating_mul).try_into().unwrap_or(usize::MAX)
    }
}
