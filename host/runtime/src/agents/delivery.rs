//! The call that wakes an agent that runs elsewhere, once its question is answered.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use cubby_store::Delivery;
use cubby_types::{Code, Failure, HostRule, RequestId, Slug, Timestamp, http};
use serde_json::json;

use super::{NewActivity, did};
use crate::{Result, Runtime, Space};

const CALL_TIMEOUT: Duration = Duration::from_secs(10);
/// With a delay that doubles up to an hour, these last for about a day.
const CALL_ATTEMPTS: u64 = 36;
const CALLS_AT_A_TIME: usize = 32;

impl Space {
    async fn deliver(&self, Delivery { request: id, attempt, .. }: Delivery) -> Result<()> {
        let failure = match self.call_endpoint(id).await {
            Err(failure) if failure.code != Code::NOT_FOUND => failure,
            _ => return self.store.settle_delivery(id, None).await,
        };
        let delay = Duration::from_secs((1 << (attempt - 1).min(12)).min(3_600));
        let again = (attempt < CALL_ATTEMPTS).then(|| Timestamp::now() + delay);
        let next =
            if again.is_some() { "it will be called again" } else { "that was the last attempt" };
        let activity = NewActivity {
            session_id: self.store.request(id).await?.session_id,
            agent_id: None,
            kind: "execution_endpoint_failed".parse()?,
            source: Some("system".into()),
            related_entity_id: Some(id.to_string()),
            message: format!("The execution endpoint failed ({failure}); {next}"),
            payload: json!({ "attempt": attempt }),
            links: None,
        };
        self.log_activity(activity).await?;
        self.store.settle_delivery(id, again).await
    }

    /// Signed as Standard Webhooks lays down, with the key of the agent's DID.
    async fn call_endpoint(&self, id: RequestId) -> Result<()> {
        let request = self.store.request(id).await?;
        let agent = self
            .store
            .agent(&request.agent_id.map(|id| id.to_string()).unwrap_or_default())
            .await?
            .agent;
        let Some(url) = agent.execution_endpoint else { return Ok(()) };
        let body = json!({ "type": "input_request_resolved", "agent_id": agent.id, "session_id": request.session_id, "request_id": id });
        let time = Timestamp::now().micros() / 1_000_000;
        let signature = did::sign(
            &self.store.signing_key(agent.id).await?,
            format!("{id}.{time}.{body}").as_bytes(),
        )?;
        let headers = [
            ("content-type", "application/json".to_owned()),
            ("x-opensink-session-id", request.session_id.to_string()),
            ("x-opensink-request-id", id.to_string()),
            ("webhook-id", id.to_string()),
            ("webhook-timestamp", time.to_string()),
            ("webhook-signature", format!("v1a,{}", BASE64_STANDARD.encode(signature))),
        ];
        let headers = headers.map(|(name, value)| (name.to_owned(), value)).into();
        let (method, body, timeouts) = ("POST".into(), body.to_string().into(), Default::default());
        let call = http::Request { method, url, headers, body, timeouts };
        match self.runtime.fetch(&self.store.scope().tenant, call).await?.status {
            200..300 => Ok(()),
            status => Err(Code::NETWORK.because(format!("it answered {status}"))),
        }
    }
}

impl Runtime {
    /// Sends a request that the host makes for a tenant, under the egress policy.
    pub async fn fetch(&self, tenant: &Slug, request: http::Request) -> Result<http::Response> {
        let sent = tokio::time::timeout(
            CALL_TIMEOUT,
            self.0.connections.egress(tenant).fetch(request, &[HostRule::any()], &[]),
        )
        .await;
        sent.map_err(|_| {
            Code::TIMEOUT.because(format!("no answer within {} s", CALL_TIMEOUT.as_secs()))
        })?
    }

    /// Starts the calls to execution endpoints that are due.
    pub async fn deliver_due(&self) -> Result<(), Failure> {
        for delivery in self
            .store()
            .take_deliveries(CALLS_AT_A_TIME, Timestamp::now() + CALL_TIMEOUT * 3 / 2)
            .await?
        {
            let space = self.space(delivery.scope.clone());
            self.0.drivers.tasks.spawn(self.as_job(&delivery.scope.clone(), async move {
                space.deliver(delivery).await.unwrap_or_else(|failure| {
                    tracing::warn!("can't record a call to an endpoint: {failure}")
                });
            }));
        }
        Ok(())
    }
}
