//! The people of a tenant. Only a person adds or raises one, or a key could make itself a person.

use cubby_types::{Failure, Listing, Member, MemberId, Page, Role, Slug, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    App, Result,
    caller::{Actor, Caller},
    extract::{Body, Path, Query},
    reply::{Json, New},
    token::{Invitation, Login},
};

/// An email address in the one form in which it is stored and compared.
pub(crate) fn parse_email(text: &str) -> Result<String> {
    let email = text.trim().to_lowercase();
    let is_plain =
        email.len() <= 254 && !email.contains(|c: char| c.is_whitespace() || c.is_control());
    match email.split_once('@') {
        Some((name, domain))
            if is_plain && !name.is_empty() && !domain.is_empty() && !domain.contains('@') =>
        {
            Ok(email)
        }
        _ => Err(Failure::invalid_input("that is not an email address")),
    }
}

pub(super) async fn list_members(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Member>>> {
    caller.require_whole_tenant()?;
    caller.store().tenancy().members(&page).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewMember {
    /// What they will sign in with.
    email: String,
    /// What they may do.
    role: Role,
    /// The groups that they are in.
    #[serde(default)]
    groups: Vec<Slug>,
}

/// A member, with a link for them.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Invited {
    /// The member.
    #[serde(flatten)]
    pub member: Member,
    /// Lets them choose a password, once and within a week. With a provider they don't need it.
    pub invitation_url: String,
}

async fn invite(app: &App, caller: &Caller, member: Member) -> Result<New<Invited>> {
    let by = if let Actor::Member(admin) = &caller.actor { Some(admin.id) } else { None };
    let token = app
        .issue(&Invitation { login: Login::new(caller.scope().tenant.clone(), member.id), by })
        .await?;
    Ok(New(
        member.email.clone(),
        Invited { member, invitation_url: app.url(&format!("/join?token={token}")) },
    ))
}

pub(super) async fn add_member(
    app: App,
    caller: Caller,
    Body(new): Body<NewMember>,
) -> Result<New<Invited>> {
    let member = Member {
        id: MemberId::generate(),
        email: parse_email(&new.email)?,
        role: new.role,
        groups: new.groups,
        created_at: Timestamp::now(),
    };
    caller.store().tenancy().add_member(&member).await?;
    invite(&app, &caller, member).await
}

pub(super) async fn invite_member(
    app: App,
    caller: Caller,
    Path(id): Path<MemberId>,
) -> Result<New<Invited>> {
    invite(&app, &caller, caller.store().tenancy().member(id).await?).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MemberChange {
    /// What they may do.
    role: Option<Role>,
    /// The groups that they are in.
    groups: Option<Vec<Slug>>,
}

pub(super) async fn update_member(
    caller: Caller,
    Path(id): Path<MemberId>,
    Body(change): Body<MemberChange>,
) -> Result<Json<Member>> {
    let (tenancy, before) = (caller.store().tenancy(), caller.store().tenancy().member(id).await?);
    let member = Member {
        role: change.role.unwrap_or(before.role),
        groups: change.groups.unwrap_or(before.groups),
        ..before
    };
    tenancy.change_member(id, Some(&member)).await?;
    revoke_keys(&caller, &member.email, member.role).await.map(|()| Json(member))
}

/// Revokes the keys that someone made with a scope above `role`, since they may have kept them.
async fn revoke_keys(caller: &Caller, email: &str, role: Role) -> Result<()> {
    let tenancy = caller.store().tenancy();
    for key in tenancy
        .keys()
        .await?
        .iter()
        .filter(|key| key.scope > role && key.created_by == format!("member:{email}"))
    {
        tenancy.revoke_key(&key.fingerprint).await?;
    }
    Ok(())
}

pub(super) async fn remove_member(
    app: App,
    caller: Caller,
    Path(id): Path<MemberId>,
) -> Result<()> {
    app.require_all_environments(&caller).await?;
    let member = caller.store().tenancy().member(id).await?;
    caller.store().tenancy().change_member(id, None).await?;
    revoke_keys(&caller, &member.email, Role::User).await?;
    app.store().revoke_tickets(&Login::all_of(id)).await
}
