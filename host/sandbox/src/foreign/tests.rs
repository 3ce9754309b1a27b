use cubby_schema::Validator;
use proptest::{
    collection::vec,
    option,
    prelude::*,
    sample::{select, subsequence},
    strategy::Union,
    test_runner::RngSeed,
};
use wasmtime::component::Val;

use super::{
    from_json,
    schema::{self, Direction},
    shape::{Integer, Shape},
    to_json,
};

/// Among them the words that the JSON form itself uses.
const NAMES: [&str; 4] = ["some", "ok", "tag", "first-name"];

fn named<T>(items: Vec<T>) -> Vec<(String, T)> {
    NAMES.map(String::from).into_iter().zip(items).collect()
}

fn shapes() -> impl Strategy<Value = Shape> {
    use Integer::*;
    let names = NAMES.map(String::from).to_vec();
    let mut leaves =
        vec![Shape::Bool, Shape::Float32, Shape::Float64, Shape::Char, Shape::String, Shape::Bytes];
    leaves.extend([Shape::Enum(names.clone()), Shape::Flags(names)]);
    leaves.extend([S8, U8, S16, U16, S32, U32, S64, U64].map(Shape::Integer));
    select(leaves).prop_recursive(4, 24, 4, |inner| {
        let payload = || option::of(inner.clone().prop_map(Box::new));
        prop_oneof![
            inner.clone().prop_map(|it| if it == Shape::Integer(U8) {
                Shape::Bytes
            } else {
                Shape::List(it.into())
            }),
            inner.clone().prop_map(|it| Shape::Option(it.into())),
            inner.clone().prop_map(|it| Shape::Option(Shape::Option(it.into()).into())),
            vec(inner.clone(), 1..4).prop_map(Shape::Tuple),
            vec(inner.clone(), 1..4).prop_map(|it| Shape::Record(named(it))),
            vec(option::of(inner.clone()), 1..4).prop_map(|it| Shape::Variant(named(it))),
            (payload(), payload()).prop_map(|(ok, err)| Shape::Result(ok, err)),
        ]
    })
}

fn payloads(shape: Option<&Shape>) -> BoxedStrategy<Option<Box<Val>>> {
    shape.map_or(Just(None).boxed(), |it| values(it).prop_map(|it| Some(it.into())).boxed())
}

fn values(shape: &Shape) -> BoxedStrategy<Val> {
    match shape.clone() {
        Shape::Bool => any::<bool>().prop_map(Val::Bool).boxed(),
        Shape::Integer(kind) => {
            let (low, high) = (i128::from(kind.range().0), i128::from(kind.range().1));
            let json = |it| serde_json::Number::from_i128(it).unwrap().into();
            prop_oneof![low..=high, Just(low), Just(high)]
                .prop_map(move |it| from_json::integer(kind, &json(it)).unwrap())
                .boxed()
        }
        Shape::Float32 => proptest::num::f32::ANY.prop_map(Val::Float32).boxed(),
        Shape::Float64 => proptest::num::f64::ANY.prop_map(Val::Float64).boxed(),
        Shape::Char => any::<char>().prop_map(Val::Char).boxed(),
        Shape::String => {
            vec(any::<char>(), 0..6).prop_map(|it| Val::String(it.into_iter().collect())).boxed()
        }
        Shape::Bytes => vec(any::<u8>().prop_map(Val::U8), 0..6).prop_map(Val::List).boxed(),
        Shape::List(item) => vec(values(&item), 0..3).prop_map(Val::List).boxed(),
        Shape::Record(fields) => fields
            .iter()
            .map(|(_, it)| values(it))
            .collect::<Vec<_>>()
            .prop_map(|it| Val::Record(named(it)))
            .boxed(),
        Shape::Tuple(items) => {
            items.iter().map(values).collect::<Vec<_>>().prop_map(Val::Tuple).boxed()
        }
        Shape::Variant(cases) => Union::new(cases.into_iter().map(|(tag, it)| {
            payloads(it.as_ref()).prop_map(move |it| Val::Variant(tag.clone(), it))
        }))
        .boxed(),
        Shape::Enum(names) => select(names).prop_map(Val::Enum).boxed(),
        Shape::Option(some) => {
            prop_oneof![payloads(None), payloads(Some(&some))].prop_map(Val::Option).boxed()
        }
        Shape::Result(ok, err) => prop_oneof![
            payloads(ok.as_deref()).prop_map(Ok),
            payloads(err.as_deref()).prop_map(Err)
        ]
        .prop_map(Val::Result)
        .boxed(),
        Shape::Flags(names) => subsequence(names, 0..=NAMES.len()).prop_map(Val::Flags).boxed(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn values_survive_the_trip_through_json_and_fit_their_schemas(
        (shape, value) in shapes().prop_flat_map(|shape| (Just(shape.clone()), values(&shape))),
    ) {
        let json = serde_json::from_str(&to_json::convert(&shape, value.clone()).to_string()).unwrap();
        for direction in [Direction::In, Direction::Out] {
            prop_assert_eq!(Validator::new(&schema::of(&shape, direction)).unwrap().check(&json), Ok(()));
        }
        prop_assert_eq!(from_json::convert(&shape, &json, "").unwrap(), value);
    }
}
