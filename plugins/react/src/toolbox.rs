//! The tools that the model is offered, and calling them for it.

use cubby_sdk::{calls::Callee, models::ToolCall, prelude::*};

use crate::{Approval, Settings};

const SEARCH: &str = "search_knowledge";
/// In characters. A longer result would crowd out the conversation.
const LONGEST_RESULT: usize = 40_000;

pub(crate) struct Toolbox<'a> {
    settings: &'a Settings,
    callees: Vec<Callee>,
}

/// A reference's component and tool. Approval goes by these alone, so that the same tool under
/// another range is no way around it.
fn identity(reference: &str) -> (&str, Option<&str>) {
    let (source, tool) =
        reference.split_once('#').map_or((reference, None), |(source, tool)| (source, Some(tool)));
    (
        source.split(['@', ' ']).next().unwrap_or_default().split("::").next().unwrap_or_default(),
        tool,
    )
}

/// A tool of a foreign component can be named with its interface or without.
fn is_meant(tool: &str, written: &str) -> bool {
    tool.rsplit('.').next() == written.rsplit('.').next()
}

impl<'a> Toolbox<'a> {
    pub(crate) fn new(settings: &'a Settings) -> Result<Self> {
        let mut callees = calls::available()?;
        let searches = !settings.knowledge_bases.is_empty();
        callees
            .iter_mut()
            .filter(|it| searches && it.name == SEARCH)
            .for_each(|it| it.name += "_tool");
        Ok(Self { settings, callees })
    }

    fn searches(&self) -> bool {
        !self.settings.knowledge_bases.is_empty()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.callees.is_empty() && !self.searches()
    }

    pub(crate) fn offer(&self, chat: Chat) -> Chat {
        let chat = chat.callees(&self.callees);
        let input = json!({ "type": "object", "required": ["query"], "properties": { "query": { "type": "string" } } });
        if self.searches() {
            chat.tool(
                SEARCH,
                "Searches the knowledge bases. Cite the source of what you use.",
                &input,
            )
        } else {
            chat
        }
    }

    fn find(&self, call: &ToolCall) -> Option<&Callee> {
        self.callees.iter().find(|callee| callee.name == call.name)
    }

    pub(crate) fn needs_approval(&self, call: &ToolCall) -> bool {
        let Some((component, tool)) =
            self.find(call).filter(|_| call.arguments.is_object()).map(|it| identity(&it.target))
        else {
            return false;
        };
        let mut guarded = self.settings.need_approval.iter().map(|it| identity(it));
        guarded.any(|(own, only)| {
            own == component && only.zip(tool).is_none_or(|(only, tool)| is_meant(tool, only))
        })
    }

    /// A result for each call, in the same order.
    pub(crate) fn call_all(&self, calls: &[ToolCall], approval: Option<&Approval>) -> Vec<Message> {
        let targets: Vec<_> = calls.iter().map(|call| self.target(call, approval)).collect();
        let outside = calls
            .iter()
            .zip(&targets)
            .filter_map(|(call, target)| Some(((*target.as_ref().ok()?)?, call.arguments.clone())));
        let mut results = calls::call_all(outside).into_iter();
        let results = calls.iter().zip(targets).map(|(call, target)| match target? {
            Some(_) => results.next().unwrap_or(Ok(Value::Null)),
            None => self.search(call.arguments["query"].as_str().unwrap_or_default()),
        });
        calls
            .iter()
            .zip(results)
            .map(|(call, result)| Message::tool(call, describe(result)))
            .collect()
    }

    /// What to call, or `None` to search.
    fn target(&self, call: &ToolCall, approval: Option<&Approval>) -> Result<Option<&str>> {
        match self.find(call) {
            _ if !call.arguments.is_object() => Err(Error::invalid_input(format_args!(
                "the arguments are not a JSON object: {}",
                call.arguments
            ))),
            Some(_) if self.needs_approval(call) && !approval.is_some_and(|it| it.approved) => {
                let reason =
                    approval.and_then(|it| it.reason.as_deref()).unwrap_or("no reason was given");
                Err(Error::new(
                    "denied",
                    format_args!("a person did not approve this call: {reason}"),
                ))
            }
            Some(callee) => Ok(Some(&callee.target)),
            None if call.name == SEARCH && self.searches() => Ok(None),
            None => Err(Error::new("not_found", format_args!("there is no tool `{}`", call.name))),
        }
    }

    fn search(&self, query: &str) -> Result<Value> {
        let passages = Search::new(query).rerank(self.settings.rerank_model.as_deref()).send()?;
        Ok(passages.iter().map(|it| json!({ "source": it.source, "text": it.text })).collect())
    }
}

fn describe(result: Result<Value>) -> String {
    let text = match result {
        Ok(Value::String(text)) if !text.is_empty() => text,
        Ok(value) => value.to_string(),
        Err(Error { code, message, .. }) => {
            json!({ "error": { "code": code, "message": message } }).to_string()
        }
    };
    match text.char_indices().nth(LONGEST_RESULT) {
        Some((end, _)) => format!("{}… (cut off here)", &text[..end]),
        None => text,
    }
}
