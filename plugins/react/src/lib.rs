//! An agent that reasons and acts in turns, until it can answer.
//!
//! ```text
//! begin → think → answer
//!          ↑  ↓ ↘
//!          act ← approve
//! ```

mod toolbox;

use cubby_sdk::{models::ToolCall, prelude::*};

use crate::toolbox::Toolbox;

export!(name = "cubby.react", config_schema = include_str!("../config-schema.json"));

#[data]
#[serde(rename_all = "camelCase")]
struct Settings {
    goal: String,
    need_approval: Vec<String>,
    knowledge_bases: Vec<String>,
    rerank_model: Option<String>,
    reasoning: ModelChoice,
    answer: ModelChoice,
    step_budget: u32,
    history_window: u32,
    output_schema: Option<Value>,
}

#[data]
#[serde(rename_all = "camelCase")]
struct ModelChoice {
    model: Option<String>,
    temperature: Option<f64>,
    max_tokens: Option<u32>,
}

#[data]
struct Request {
    /// What to tell the agent, or ask of it.
    message: String,
    /// Pictures to go with it, as `https:` or `data:image/` URLs.
    #[serde(default)]
    images: Vec<String>,
}

#[data]
struct Response {
    message: String,
    /// The answer as JSON, if there is an output schema.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<Value>,
}

#[data]
struct Approval {
    /// Allow this?
    approved: bool,
    /// A reason, for the agent
    reason: Option<String>,
}

#[state]
struct Conversation {
    /// The thread's finished turns.
    #[reducer(append)]
    history: Vec<Message>,
    /// This turn, from the person's message on.
    turn: Vec<Message>,
    /// What a person is asked to approve, and what they said.
    question: String,
    approval: Option<Approval>,
    response: Response,
}

#[workflow(input = Request, output = Response)]
fn react(state: Conversation, Config(settings): Config<Settings>) -> Graph {
    let question = Question::<Approval>::new("approve_tool_calls", "Approve tool calls")
        .message("${state.question}");
    Graph::new(&state)
        .step(Step::node("begin").next("think"))
        .step(Step::node("think").routes(["approve", "act", "answer"]))
        .step(Step::gate("approve", question).output(state.approval).next("act"))
        .step(Step::node("act").routes(["think", "answer"]))
        .step(Step::node("answer"))
        .max_steps(3 * u64::from(settings.step_budget) + 3)
        .result(state.response)
}

/// Opens a turn.
#[node]
fn begin(state: Conversation, Input(request): Input<Request>) -> Update {
    let mut message = Message::user(request.message);
    message.images = request.images;
    Update::new().set(state.turn, vec![message])
}

/// Has the reasoning model call tools, or find that it needs none.
#[node]
fn think(state: Conversation, Config(settings): Config<Settings>) -> Result<Update> {
    let (toolbox, mut turn) = (Toolbox::new(&settings)?, state.turn.get()?);
    let also_answers = settings.answer.model.is_none() && settings.output_schema.is_none();
    if toolbox.is_empty() {
        return Ok(Update::new().goto("answer"));
    }
    let chat = toolbox.offer(prompt(&state, &settings, &settings.reasoning, &turn)?);
    let message = if also_answers { chat.stream() } else { chat }.send()?.message;
    if message.tool_calls.is_empty() {
        return Ok(if also_answers {
            conclude(&state, turn, message, None).goto([])
        } else {
            Update::new().goto("answer")
        });
    }
    let guarded = message.tool_calls.iter().filter(|call| toolbox.needs_approval(call));
    let question = guarded
        .map(|ToolCall { name, arguments, .. }| format!("{name} {arguments}"))
        .collect::<Vec<_>>()
        .join("\n");
    let next = if question.is_empty() { "act" } else { "approve" };
    turn.push(message);
    Ok(Update::new()
        .set(state.turn, turn)
        .set(state.question, question)
        .set(state.approval, None)
        .goto(next))
}

/// Makes the calls, all at once. What goes wrong is a result too, for the model to deal with.
#[node]
fn act(state: Conversation, Config(settings): Config<Settings>) -> Result<Update> {
    let mut turn = state.turn.get()?;
    let calls = turn.last().map(|message| message.tool_calls.clone()).unwrap_or_default();
    turn.extend(Toolbox::new(&settings)?.call_all(&calls, state.approval.get()?.as_ref()));
    let rounds = turn.iter().filter(|message| !message.tool_calls.is_empty()).count();
    Ok(Update::new().set(state.turn, turn).goto(if rounds < settings.step_budget as usize {
        "think"
    } else {
        "answer"
    }))
}

/// Has the answer written from what the turn has found.
#[node]
fn answer(state: Conversation, Config(settings): Config<Settings>) -> Result<Update> {
    let (turn, choice) = (
        state.turn.get()?,
        if settings.answer.model.is_some() { &settings.answer } else { &settings.reasoning },
    );
    // Providers want to be told of the tools that a conversation mentions.
    let chat = Toolbox::new(&settings)?.offer(prompt(&state, &settings, choice, &turn)?).no_calls();
    let reply = match settings.output_schema.clone() {
        Some(schema) => chat.output(schema),
        None => chat.stream(),
    }
    .send()?;
    if !reply.message.tool_calls.is_empty() {
        return Err(Error::new(
            "step_limit",
            "the model went on calling tools when it had to answer; raise `stepBudget` if it needs more",
        ));
    }
    Ok(conclude(&state, turn, reply.message, reply.value))
}

fn prompt(
    state: &Conversation,
    settings: &Settings,
    choice: &ModelChoice,
    turn: &[Message],
) -> Result<Chat> {
    // A window that began in the middle of a turn could hold a result without its call.
    let history = state
        .history
        .tail(settings.history_window)?
        .into_iter()
        .skip_while(|message| message.role != "user");
    let messages =
        [Message::system(&settings.goal)].into_iter().chain(history).chain(turn.iter().cloned());
    Ok(Chat::new(messages)
        .model(choice.model.as_deref())
        .temperature(choice.temperature)
        .max_tokens(choice.max_tokens))
}

fn conclude(
    state: &Conversation,
    mut turn: Vec<Message>,
    answer: Message,
    data: Option<Value>,
) -> Update {
    let response = Response { message: answer.content.clone(), data };
    // Providers refuse a conversation that has an empty message in it.
    turn.extend(Some(answer).filter(|it| !it.content.is_empty()));
    Update::new().set(state.history, turn).set(state.turn, Vec::new()).set(state.response, response)
}
