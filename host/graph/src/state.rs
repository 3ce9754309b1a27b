//! The state as one branch sees it, and how the states of branches merge.

use std::{collections::HashSet, sync::Arc};

use cubby_types::{Code, Failure};
use imbl::{OrdMap, Vector};
use serde_json::Value;

use crate::{Graph, graph::StepId, reducer::Cell};

/// Keys and their values. A clone costs nothing, whatever the size.
#[derive(Clone, Default)]
pub struct State {
    keys: OrdMap<String, History>,
}

/// The versions of a key since the run last had a single branch. Two branches share the versions
/// from before they parted.
type History = Vector<Arc<Version>>;

struct Version {
    write: Write,
    value: Cell,
}

#[derive(Clone)]
pub(crate) struct Write {
    pub(crate) step: StepId,
    /// The run of the step, and which of its writes this is.
    pub(crate) id: (u64, usize),
    pub(crate) delta: Arc<Value>,
}

impl State {
    /// What a run starts from: the reducers' initial values, and what its thread `carried` over.
    pub(crate) fn new(graph: &Graph, carried: &Value) -> Self {
        let initial = graph.reducers.iter().filter_map(|(key, it)| Some((key, it.initial()?)));
        let carried = carried.as_object().into_iter().flatten().filter_map(|(key, value)| {
            // A new version of the workflow may have given the key a reducer that it does not fit.
            let value = graph.reducer(key).accept(key, &Arc::new(value.clone()), 0).ok()?;
            Some((key, Cell::apply(graph.reducer(key).initial(), &value)?))
        });
        let write = Write { step: 0, id: (0, usize::MAX), delta: Arc::default() };
        let history = |value| Vector::unit(Arc::new(Version { write: write.clone(), value }));
        Self {
            keys: initial
                .chain(carried)
                .map(|(key, value)| (key.clone(), history(value)))
                .collect(),
        }
    }

    fn cell(&self, key: &str) -> Option<&Cell> {
        Some(&self.keys.get(key)?.last()?.value)
    }

    /// The value of `key`.
    pub fn get(&self, key: &str) -> Option<Arc<Value>> {
        self.cell(key).map(Cell::to_value)
    }

    /// The last `count` items of the list under `key`. Empty if there is no list.
    pub fn tail(&self, key: &str, count: usize) -> Vec<&Value> {
        self.cell(key).map(|cell| cell.tail(count)).unwrap_or_default()
    }

    /// The keys that have a value, in order.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.keys.keys().map(String::as_str)
    }

    /// The whole state, as an object.
    pub fn to_value(&self) -> Value {
        self.keys().filter_map(|key| Some((key, Arc::unwrap_or_clone(self.get(key)?)))).collect()
    }

    /// A branch that is `alone` has nothing to merge with, and so keeps no history.
    pub(crate) fn write(
        &mut self,
        graph: &Graph,
        key: String,
        write: Write,
        alone: bool,
    ) -> Result<(), Failure> {
        let history = self.keys.entry(key.clone()).or_default();
        push(graph, &key, history, write)?;
        if alone {
            *history = history.last().cloned().into_iter().collect();
        }
        Ok(())
    }

    pub(crate) fn merge(graph: &Graph, states: &[&Self]) -> Result<Self, Failure> {
        if let [only] = states {
            return Ok(Self::clone(only));
        }
        let mut merged = Self::default();
        for key in states.iter().flat_map(|state| state.keys.keys()) {
            if !merged.keys.contains_key(key) {
                let histories: Vec<_> =
                    states.iter().filter_map(|state| state.keys.get(key)).collect();
                merged.keys.insert(key.clone(), merge_key(graph, key, &histories)?);
            }
        }
        Ok(merged)
    }
}

fn push(graph: &Graph, key: &str, history: &mut History, write: Write) -> Result<(), Failure> {
    let before = history.last().filter(|_| !graph.reducer(key).conflicts());
    let value = Cell::apply(before.map(|version| version.value.clone()), &write.delta).ok_or_else(
        || Code::INVALID_OUTPUT.because(format!("the sum under `{key}` is out of range")),
    )?;
    history.push_back(Arc::new(Version { write, value }));
    Ok(())
}

/// How many versions two histories share.
fn shared(one: &History, other: &History) -> usize {
    (1..=one.len().min(other.len()))
        .rfind(|at| Arc::ptr_eq(&one[at - 1], &other[at - 1]))
        .unwrap_or(0)
}

fn merge_key(graph: &Graph, key: &str, histories: &[&History]) -> Result<History, Failure> {
    let Some(longest) = histories.iter().copied().max_by_key(|it| it.len()) else {
        return Ok(Vector::new());
    };
    let Some(diverged) = histories.iter().find(|it| shared(it, longest) < it.len()) else {
        return Ok(longest.clone());
    };
    if graph.reducer(key).conflicts() {
        let at = shared(diverged, longest);
        let mut steps = [diverged[at].write.step, longest[at].write.step];
        steps.sort_unstable();
        let [one, other] = steps.map(|step| &graph.steps[step].name);
        return Err(Code::STATE_CONFLICT.because(format!(
            "the parallel steps `{one}` and `{other}` both wrote `{key}`; give it a reducer under \
             `state`, or let them write different keys"
        )));
    }
    // Each history is in causal order already. Among those that could be next, the step that was
    // declared first goes first.
    let common = histories.iter().map(|it| shared(it, longest)).min().unwrap_or(0);
    let mut merged = longest.take(common);
    let mut rests: Vec<_> = histories.iter().map(|it| it.skip(common)).collect();
    let mut applied = HashSet::new();
    let order = |rest: &History| rest.front().map(|it| (it.write.step, it.write.id));
    while let Some(rest) =
        rests.iter_mut().filter(|rest| !rest.is_empty()).min_by_key(|rest| order(rest))
    {
        if let Some(version) = rest.pop_front().filter(|it| applied.insert(it.write.id)) {
            push(graph, key, &mut merged, version.write.clone())?;
        }
    }
    Ok(merged)
}
