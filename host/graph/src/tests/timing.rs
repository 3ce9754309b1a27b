use std::sync::Arc;

use cubby_types::Code;
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::play;
use crate::Graph;

/// A step's two sets of successors, and whether it writes, branches, or writes a `replace` key.
type Shape = (Vec<usize>, Vec<usize>, u8);

/// Any edges at all. Every step records what it saw, and the branches let loops end.
fn document(shapes: &[Shape]) -> Value {
    let names = |targets: &[usize]| {
        targets.iter().map(|it| format!("s{}", it % shapes.len())).collect::<Vec<_>>()
    };
    let steps = shapes.iter().enumerate().map(|(at, (one, other, kind))| {
        let later: Vec<_> = other.iter().map(|it| at + 1 + it % 3).filter(|it| *it < shapes.len()).collect();
        let onward: Vec<_> = later.iter().copied().chain((at + 1 < shapes.len()).then_some(at + 1)).collect();
        let mut writes = json!({ "log": [format!("s{at} saw ${{size(state.log)}}")], "n": 1 });
        if *kind == 9 {
            writes["last"] = at.into();
        }
        let step = match kind {
            0..=3 => json!({ "branch": "${state.n < 6}", "cases": { "true": names(one), "false": names(&onward) } }),
            _ => json!({ "set": writes, "next": names(&onward) }),
        };
        (format!("s{at}"), step)
    });
    json!({ "state": { "log": "append", "n": "sum" }, "max_steps": 120, "steps": steps.collect::<Value>() })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_order_in_which_steps_finish_changes_nothing(
        shapes in vec((vec(0..9_usize, 1..3), vec(0..9_usize, 0..3), 0..10_u8), 2..9),
        orders in vec(vec(any::<usize>(), 16), 4),
    ) {
        let graph = match Graph::parse(&document(&shapes)) {
            Ok(graph) => Arc::new(graph),
            Err(problems) => {
                prop_assert!(problems[0].message.contains("could wait on each other"), "{problems:?}");
                return Ok(());
            }
        };
        let expected = play(&graph, |_| 0);
        if let Err(failure) = &expected {
            prop_assert!([Code::STATE_CONFLICT, Code::STEP_LIMIT].contains(&failure.code), "{failure}");
        }
        for order in orders {
            let mut picks = order.iter().cycle();
            prop_assert_eq!(play(&graph, |count| picks.next().unwrap() % count).ok(), expected.clone().ok());
        }
    }
}
