//! End users: which agents they may talk to, how often, and what they see of a run.

use cubby_store::Allowance;
use cubby_types::{
    Agent, AgentId, Audience, Code, Digest, EndUser, Failure, Listing, Page, Reference, Role, Run,
    Source, limits,
};
use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    App, Result,
    caller::{Actor, Caller},
    extract::{Address, Path, Query},
    reply::{Json, New},
    token::{self, Anonymous, HOUR},
};

/// What an end user sees of an agent.
#[derive(Serialize, JsonSchema)]
pub(super) struct Profile {
    /// Its id.
    id: AgentId,
    /// Its name.
    name: String,
    /// What it is for.
    description: String,
    /// The URL of its picture.
    avatar: Option<String>,
    /// Its W3C identifier.
    did: String,
}

impl From<Agent> for Profile {
    fn from(Agent { id, name, description, avatar, did, .. }: Agent) -> Self {
        Self { id, name, description, avatar, did }
    }
}

/// A key that acts for no one is the tenant itself, and those who build agents may try any.
fn may_talk(caller: &Caller, vouched: Option<&EndUser>, agent: &Agent) -> bool {
    match (&caller.actor, &agent.access) {
        (Actor::Anonymous(visitor), access) => {
            visitor.agent == agent.id && *access == Audience::Public
        }
        (Actor::Member(member), Audience::Groups(groups)) => {
            member.role >= Role::Developer || groups.iter().any(|it| member.groups.contains(it))
        }
        (_, Audience::Groups(groups)) => vouched.is_none_or(|user| {
            groups.iter().any(|group| user.groups.iter().any(|it| it == group.as_str()))
        }),
        _ => true,
    }
}

/// Whom a run of `target` is for, and what it counts against. Pins an agent's name to its id.
pub(super) async fn admit(
    caller: &Caller,
    target: &mut Reference,
    vouched: Option<EndUser>,
    address: &Address,
) -> Result<(Option<String>, Vec<Allowance>)> {
    let forbidden = |message: &str| Err(Code::FORBIDDEN.because(message));
    if vouched.is_some() && caller.as_end_user().is_some() {
        return forbidden("only a key can vouch for an `end_user`");
    }
    let Source::Agent(name) = &mut target.source else {
        return if caller.role == Role::User {
            forbidden("an end user can only talk to agents")
        } else {
            Ok((vouched.map(|it| it.id), Vec::new()))
        };
    };
    let agent = caller.store().agent(name).await?.agent;
    if target.item.is_some() || !may_talk(caller, vouched.as_ref(), &agent) {
        return forbidden("this agent is not open to this end user");
    }
    *name = agent.id.to_string();
    let end_user = vouched.map(|it| it.id).or_else(|| caller.as_end_user());
    // Anyone can get another token, so those who have one are counted by address too.
    let by_address = matches!(caller.actor, Actor::Anonymous(_)).then_some(("address", &address.0));
    let counted = end_user.iter().map(|user| ("user", user)).chain(by_address);
    let allowances = counted.filter_map(|(kind, who)| {
        let limit = agent.rate_limit?;
        let refusal = Code::RATE_LIMITED.because(format!(
            "this agent takes {} messages in {} from each end user",
            limit.messages, limit.per
        ));
        Some(Allowance {
            counter: Digest::of_parts([name.as_str(), kind, who]),
            most: limit.messages.into(),
            window: limit.per.0,
            refusal,
        })
    });
    let allowances = allowances.collect();
    Ok((end_user, allowances))
}

/// `run` as the caller may see it. To an end user, another's run does not exist.
pub(super) async fn visible(caller: &Caller, mut run: Run) -> Result<Run> {
    let Some(own) = caller.confined_to() else { return Ok(run) };
    if run.end_user != Some(own) {
        return Err(Code::NOT_FOUND.because(format!("there is no run {}", run.id)));
    }
    for request in std::mem::take(&mut run.input_requests) {
        if may_answer(caller, &run, &request).await? {
            run.input_requests.push(request);
        }
    }
    // A guest's stack and its callees' words are for those who built it.
    run.error = run.error.map(|failure| failure.code.because("the agent could not answer"));
    Ok(run)
}

/// Both the agent that they talk to and the one that asks must let them.
pub(super) async fn may_answer(
    caller: &Caller,
    run: &Run,
    request: &cubby_types::InputRequest,
) -> Result<bool> {
    for agent in [run.agent_id, request.agent_id] {
        let Some(agent) = agent else { return Ok(false) };
        if !caller.store().agent(&agent.to_string()).await?.agent.end_users_answer {
            return Ok(false);
        }
    }
    Ok(true)
}

pub(super) async fn list_profiles(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Profile>>> {
    let store = caller.store();
    let all = Page::all(|page| async move { store.agents(None, &page).await }).await?.into_iter();
    Ok(Json(
        page.of(all
            .filter(|it| it.workflow.is_some() && may_talk(&caller, None, it))
            .map(Profile::from)
            .collect()),
    ))
}

/// A token with which anyone can talk to one public agent.
#[derive(Serialize, JsonSchema)]
pub(super) struct AnonymousToken {
    /// The bearer token. It lasts for 30 days.
    token: String,
    /// The agent.
    agent: Profile,
}

pub(super) async fn create_anonymous_token(
    app: App,
    address: Address,
    Path(id): Path<AgentId>,
) -> Result<New<AnonymousToken>> {
    let (scope, agent) = app.store().any_agent(id).await?;
    if agent.access != Audience::Public {
        return Err(Code::NOT_FOUND.because(format!("there is no agent `{id}`")));
    }
    app.limit_tokens(&address).await?;
    let token =
        app.issue(&Anonymous { scope, agent: id, id: token::mint("")[..24].to_owned() }).await?;
    Ok(New(String::new(), AnonymousToken { token, agent: agent.into() }))
}

impl App {
    /// Counts one more token that is handed to someone with no credentials.
    pub(crate) async fn limit_tokens(&self, address: &Address) -> Result<(), Failure> {
        let (counter, refusal) = (
            Digest::of_parts(["tokens", &address.0]),
            Code::RATE_LIMITED.because("this address has asked for too many tokens"),
        );
        self.store()
            .spend(&[Allowance {
                counter,
                most: limits::TOKENS_PER_ADDRESS,
                window: HOUR,
                refusal,
            }])
            .await
    }
}
