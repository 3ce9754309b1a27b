//! The words that all of Cubby shares: ids, references, limits, permissions and error codes.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod activity;
mod agent;
mod deployment;
mod digest;
mod failure;
#[cfg(test)]
mod fuzz;
mod host_rule;
pub mod http;
mod id;
mod knowledge;
pub mod limits;
mod log;
mod manifest;
mod model;
mod page;
mod permission;
mod reference;
mod run;
mod schedule;
mod scope;
mod secret;
mod tenant;
mod text_form;
mod time;
mod trace;

pub use activity::Activity;
pub use agent::{Agent, Audience, Configuration, EndUser, RateLimit, Session, Variant};
pub use deployment::Deployment;
pub use digest::Digest;
pub use failure::{Code, Failure, Problem, did_you_mean, pointer};
pub use host_rule::HostRule;
pub use id::*;
pub use knowledge::{KnowledgeBase, KnowledgeDocument, Passage};
pub use limits::{Fuel, LimitOverrides, Limits};
pub use log::{Level, Note};
pub use manifest::{Manifest, NodeInfo, ToolInfo, WorkflowInfo};
pub use model::{Model, ModelKind, ModelProvider, ModelSettings, ModelUsage, Price};
pub use page::{Listing, Page};
pub use permission::{Access, Folder, Grants, Permissions};
pub use reference::{Name, Reference, Source};
pub use run::{InputRequest, OnBusy, Question, RequestStatus, Run, Status, Usage};
pub use schedule::Schedule;
pub use scope::{Environment, Scope, Slug};
pub use secret::{BoundSecret, Secret, SecretInfo};
pub use tenant::{ApiKey, AuditEntry, DailyUsage, Member, Quotas, Role, Tenant, Workspace};
pub use time::{Interval, Timestamp};
pub use trace::{Event, Happening, Span, SpanId, SpanKind};
