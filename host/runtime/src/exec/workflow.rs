//! Runs a graph: the schedule says what may run, and a group runs it.

use std::sync::Arc;

use cubby_graph::{Graph, Schedule, State};
use cubby_sandbox::Halt;
use cubby_types::{Code, SpanKind};
use serde_json::Value;

use super::{Place, evaluate, group::Group, guest};
use crate::{Result, journal::Begin, program::Body};

/// Runs the workflow of `run`'s frame from the state that it `carried` over.
pub(super) async fn run(
    run: &Place,
    carried: &Value,
    turn: u64,
) -> Result<(Arc<Value>, State), Halt> {
    let frame = &run.frame;
    let program = &run.session().linked.programs[frame.unit];
    let graph = match &program.body {
        Body::Document(graph, _) => graph.clone(),
        Body::Component(_) => build(run).await?,
    };
    let mut schedule = Schedule::new(graph, carried, turn);
    let mut steps = Group::new(run, usize::MAX);
    let taken = async {
        steps.extend(schedule.ready()?);
        while let Some((activation, result)) = steps.next().await? {
            schedule.finish(activation, result)?;
            steps.extend(schedule.ready()?);
        }
        Ok(())
    };
    if let Err(halt) = taken.await {
        steps.stop().await;
        return Err(halt);
    }
    let ending = schedule.conclude()?;
    let result = |work| ending.result(&frame.input, &frame.config, work);
    let (result, _memory) = evaluate::in_stages(run, result).await?;
    let result = result?;
    program.check_output(&result)?;
    Ok((Arc::new(result), ending.state))
}

/// Has a workflow component build its graph, once for the run.
async fn build(run: &Place) -> Result<Arc<Graph>, Halt> {
    let begin = Begin::new(run.span, SpanKind::Build, 0, "build graph");
    let document = match run.journal().recall(begin.span) {
        Some(built) => built?,
        None => {
            let mut place = run.begin(begin)?;
            let built = guest::build_graph(&mut place).await;
            place.end(built)?
        }
    };
    let (session, frame) = (run.session(), &run.frame);
    let invalid =
        |problems| Code::INVALID_WORKFLOW.listing("the graph that it built is not valid", problems);
    let graph = session.space.shared().programs.graph(&document).await?.map_err(invalid)?;
    let problems = session.linked.check_calls(frame.unit, &graph, &frame.config);
    if problems.is_empty() { Ok(graph) } else { Err(invalid(problems).into()) }
}
