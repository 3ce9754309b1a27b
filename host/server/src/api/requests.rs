//! Input requests.

use cubby_runtime::{NewInputRequest, RequestChange};
use cubby_store::RequestFilter;
use cubby_types::{Code, InputRequest, Listing, Page, RequestId};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::end_users;
use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query, WITH_VALUE},
    reply::{Json, New},
};

pub(super) async fn list_input_requests(
    caller: Caller,
    Query(filter): Query<RequestFilter>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<InputRequest>>> {
    caller.store().requests(&filter, &page).await.map(Json)
}

pub(super) async fn create_input_request(
    app: App,
    caller: Caller,
    Body(new): Body<NewInputRequest>,
) -> Result<New<InputRequest>> {
    app.admit_data(&caller).await?;
    caller.space.ask(new).await.map(|request| New(request.id.to_string(), request))
}

/// An end user gets only those of their own runs, and only if the agent lets them answer.
pub(super) async fn get_input_request(
    caller: Caller,
    Path(id): Path<RequestId>,
) -> Result<Json<InputRequest>> {
    let request = caller.store().request(id).await?;
    if let Some(own) = caller.confined_to() {
        let run = caller.store().run(request.run_id).await?;
        if run.end_user != Some(own) || !end_users::may_answer(&caller, &run, &request).await? {
            return Err(Code::NOT_FOUND.because(format!("there is no input request {id}")));
        }
    }
    Ok(Json(request))
}

pub(super) async fn update_input_request(
    app: App,
    caller: Caller,
    Path(id): Path<RequestId>,
    Body(change): Body<RequestChange>,
) -> Result<Json<InputRequest>> {
    app.admit_data(&caller).await?;
    caller.space.change_request(id, change).await.map(Json)
}

pub(super) async fn delete_input_request(caller: Caller, Path(id): Path<RequestId>) -> Result<()> {
    caller.space.delete_request(id).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Resolution {
    /// The answer, which must fit the request's schema.
    response: Value,
}

pub(super) async fn resolve_input_request(
    caller: Caller,
    Path(id): Path<RequestId>,
    Body(it): Body<Resolution, WITH_VALUE>,
) -> Result<Json<InputRequest>> {
    get_input_request(caller.clone(), Path(id)).await?;
    caller.space.answer(id, it.response).await?;
    caller.store().request(id).await.map(Json)
}
