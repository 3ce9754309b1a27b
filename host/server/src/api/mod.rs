//! The route table. Nothing under `/api/v1` exists unless it is a row here.

mod agents;
mod components;
mod configurations;
mod end_users;
mod events;
mod keys;
mod knowledge;
mod members;
mod models;
mod requests;
mod runs;
mod schedules;
mod secrets;
mod sessions;
mod tenant;

use cubby_types::Role::{Admin, Developer, ReadOnly, Runner};

pub use self::{
    components::UPLOAD_TYPE,
    keys::CreatedKey,
    members::Invited,
    tenant::{UsageReport, Whoami},
};
pub(crate) use self::{members::parse_email, schedules::fire_schedules};
use crate::{
    caller::Who::{Anyone, Auditor, From, Person, PersonOrAdmin, UserOr},
    route::{Route, routes},
};

pub(crate) const PREFIX: &str = "/api/v1";

#[rustfmt::skip]
pub(crate) fn routes() -> Vec<Route> {
    routes! {
        GET    "/me"                                        UserOr(ReadOnly)  => tenant::whoami, "Who the caller is, and where they act";
        GET    "/workspaces"                                From(ReadOnly)    => tenant::list_workspaces, "List the tenant's workspaces";
        POST   "/workspaces"                                From(Admin)       => tenant::create_workspace, "Make a workspace";
        GET    "/usage"                                     From(ReadOnly)    => tenant::get_usage, "What the tenant has used, beside its quotas";
        GET    "/audit"                                     Auditor           => tenant::list_audit, "Who did what";
        GET    "/sso"                                       From(Admin)       => tenant::get_sso, "The tenant's OpenID Connect provider";
        PUT    "/sso"                                       Person(Admin)     => tenant::set_sso, "Set the provider";
        DELETE "/sso"                                       Person(Admin)     => tenant::delete_sso, "Remove the provider";

        GET    "/members"                                   From(Admin)       => members::list_members, "List members";
        POST   "/members"                                   Person(Admin)     => members::add_member, "Add a member, with a link for choosing a password";
        PATCH  "/members/{id}"                              Person(Admin)     => members::update_member, "Change a member's role or groups";
        DELETE "/members/{id}"                              From(Admin)       => members::remove_member, "Remove a member";
        POST   "/members/{id}/invite"                       Person(Admin)     => members::invite_member, "Make a new link for choosing a password";

        GET    "/keys"                                      PersonOrAdmin(ReadOnly) => keys::list_keys, "List the keys that the caller may manage";
        POST   "/keys"                                      Person(ReadOnly)  => keys::create_key, "Make a key, which is shown this once";
        POST   "/keys/{fingerprint}/rotate"                 Person(ReadOnly)  => keys::rotate_key, "Replace a key; the old one works for 24 hours more";
        DELETE "/keys/{fingerprint}"                        PersonOrAdmin(ReadOnly) => keys::revoke_key, "Revoke a key, at once";

        GET    "/secrets"                                   From(ReadOnly)    => secrets::list_secrets, "List secrets, without their values";
        PUT    "/secrets/{name}"                            From(Developer)   => secrets::set_secret, "Store a secret";
        DELETE "/secrets/{name}"                            From(Developer)   => secrets::delete_secret, "Remove a secret";

        GET    "/models"                                    From(ReadOnly)    => models::list_models, "List the tenant's models";
        PUT    "/models/{model}"                            From(Admin)       => models::set_model, "Add a model, or replace one";
        DELETE "/models/{model}"                            From(Admin)       => models::delete_model, "Remove a model";
        POST   "/models/{model}/test"                       From(Developer)   => models::test_model, "Make one small call to a model";

        GET    "/knowledge-bases"                           From(ReadOnly)    => knowledge::list_knowledge_bases, "List knowledge bases";
        POST   "/knowledge-bases"                           From(Developer)   => knowledge::create_knowledge_base, "Make a knowledge base";
        DELETE "/knowledge-bases/{name}"                    From(Developer)   => knowledge::delete_knowledge_base, "Remove a knowledge base";
        GET    "/knowledge-bases/{name}/search"             From(Runner)      => knowledge::search_knowledge_base, "Search a knowledge base";
        GET    "/knowledge-bases/{name}/documents"          From(ReadOnly)    => knowledge::list_documents, "List a knowledge base's documents";
        POST   "/knowledge-bases/{name}/documents"          From(Developer)   => knowledge::add_document, "Add a document, or replace one";
        DELETE "/knowledge-bases/{name}/documents"          From(Developer)   => knowledge::delete_document, "Remove a document";

        GET    "/components"                                From(ReadOnly)    => components::list_components, "List deployed versions";
        POST   "/components"                                From(Developer)   => components::deploy_component, "Validate, compile and deploy a component or a workflow";
        GET    "/components/{name}/{version}"               From(ReadOnly)    => components::get_component, "Get a deployed version";
        PATCH  "/components/{name}/{version}"               From(Developer)   => components::update_component, "Change a version's grants, or deprecate it";
        DELETE "/components/{name}/{version}"               From(Developer)   => components::delete_component, "Remove a version that is not in use";
        GET    "/tools"                                     From(ReadOnly)    => components::list_tools, "List the tools, workflows and agents that can be called";
        GET    "/inspections"                               From(ReadOnly)    => components::get_inspection, "Describe what a reference stands for, stock components included";
        POST   "/validations"                               From(Developer)   => components::create_validation, "Check files or a reference, and all that they refer to";

        GET    "/runs"                                      UserOr(ReadOnly)  => runs::list_runs, "List runs";
        POST   "/runs"                                      UserOr(Runner)    => runs::start_run, "Start a run, or send an agent a message";
        POST   "/trial-runs"                                From(Developer)   => runs::start_trial_run, "Start a run of files that are not deployed";
        GET    "/runs/{id}"                                 UserOr(ReadOnly)  => runs::get_run, "Get a run";
        GET    "/runs/{id}/events"                          UserOr(ReadOnly)  => events::follow_run, "Follow a run's events";
        GET    "/runs/{id}/trace"                           From(ReadOnly)    => runs::get_trace, "The tree of a run's steps and calls";
        GET    "/runs/{id}/graph"                           From(ReadOnly)    => runs::get_graph, "A run's graph, as a workflow file has it";
        GET    "/runs/{id}/export"                          From(Developer)   => runs::export_run, "A finished run with its components, to replay elsewhere";
        POST   "/runs/{id}/cancel"                          UserOr(Runner)    => runs::cancel_run, "Cancel a run";
        POST   "/runs/{id}/resume"                          From(Runner)      => runs::resume_run, "Go on with a failed run from its failed step";
        POST   "/runs/{id}/replay"                          From(Developer)   => runs::replay_run, "Execute a finished run again, with no outside effect";

        GET    "/schedules"                                 From(ReadOnly)    => schedules::list_schedules, "List schedules";
        POST   "/schedules"                                 From(Developer)   => schedules::create_schedule, "Start runs by a cron expression";
        DELETE "/schedules/{id}"                            From(Developer)   => schedules::delete_schedule, "Remove a schedule";

        GET    "/agents"                                    From(ReadOnly)    => agents::list_agents, "List agents";
        POST   "/agents"                                    From(Developer)   => agents::create_agent, "Make an agent";
        GET    "/agents/{id}"                               From(ReadOnly)    => agents::get_agent, "Get an agent";
        PATCH  "/agents/{id}"                               From(Developer)   => agents::update_agent, "Change an agent, its variant or its split";
        DELETE "/agents/{id}"                               From(Developer)   => agents::delete_agent, "Remove an agent";
        GET    "/agents/{id}/did"                           From(ReadOnly)    => agents::get_did_document, "An agent's DID document";
        GET    "/agent-profiles"                            UserOr(ReadOnly)  => end_users::list_profiles, "The agents that the caller may talk to";
        POST   "/agents/{id}/tokens"                        Anyone            => end_users::create_anonymous_token, "Get an anonymous token for a public agent";

        GET    "/agent-configurations"                      From(ReadOnly)    => configurations::list_configurations, "List configurations";
        POST   "/agent-configurations"                      From(Developer)   => configurations::save_configuration, "Save a new version, active from the next run";
        GET    "/agent-configurations/variants"             From(ReadOnly)    => configurations::list_variants, "List the variants of one agent, or of all";
        GET    "/agent-configurations/agent/{id}"           From(ReadOnly)    => configurations::get_active_configuration, "An agent's active configuration";
        GET    "/agent-configurations/agent/{id}/variants"  From(ReadOnly)    => configurations::list_agent_variants, "List an agent's variants";
        GET    "/agent-configurations/{id}"                 From(ReadOnly)    => configurations::get_configuration, "Get a configuration";
        PATCH  "/agent-configurations/{id}"                 From(Developer)   => configurations::update_configuration, "Save it with changes, as a new version";
        DELETE "/agent-configurations/{id}"                 From(Developer)   => configurations::delete_configuration, "Remove a version that no run needs";
        GET    "/agent-configurations/{id}/diff"            From(ReadOnly)    => configurations::diff_configurations, "What changed since another configuration";
        POST   "/agent-configurations/{id}/restore"         From(Developer)   => configurations::restore_configuration, "Save an earlier value as a new version";

        GET    "/agent-sessions"                            From(ReadOnly)    => sessions::list_sessions, "List agents' sessions";
        POST   "/agent-sessions"                            From(Runner)      => sessions::create_session, "Begin a session of an agent that runs elsewhere";
        GET    "/agent-sessions/{id}"                       From(ReadOnly)    => sessions::get_session, "Get a session";
        PATCH  "/agent-sessions/{id}"                       From(Runner)      => sessions::update_session, "Change a session of an agent that runs elsewhere";
        DELETE "/agent-sessions/{id}"                       From(Developer)   => sessions::delete_session, "Remove a session, with its activities and requests";
        GET    "/agent-session-activities"                  From(ReadOnly)    => sessions::list_activities, "List activities";
        POST   "/agent-session-activities"                  From(Runner)      => sessions::create_activity, "Add to a session's timeline";
        GET    "/agent-session-activities/{id}"             From(ReadOnly)    => sessions::get_activity, "Get an activity";
        PATCH  "/agent-session-activities/{id}"             From(Developer)   => sessions::update_activity, "Change an activity";
        DELETE "/agent-session-activities/{id}"             From(Developer)   => sessions::delete_activity, "Remove an activity";

        GET    "/agent-session-input-requests"              From(ReadOnly)    => requests::list_input_requests, "List input requests";
        POST   "/agent-session-input-requests"              From(Runner)      => requests::create_input_request, "Ask a person, for an agent that runs elsewhere";
        GET    "/agent-session-input-requests/{id}"         UserOr(ReadOnly)  => requests::get_input_request, "Get an input request";
        PATCH  "/agent-session-input-requests/{id}"         From(Runner)      => requests::update_input_request, "Change a pending request of an agent that runs elsewhere";
        DELETE "/agent-session-input-requests/{id}"         From(Developer)   => requests::delete_input_request, "Remove a request of an agent that runs elsewhere";
        POST   "/agent-session-input-requests/{id}/resolve" UserOr(Runner)    => requests::resolve_input_request, "Answer an input request";
    }
}
