//! Swaps secrets for placeholders before anything else sees them.

use std::collections::BTreeSet;

use cubby_schema::ConfigSchema;
use cubby_types::{BoundSecret, Failure, HostRule, RunId, Secret, SecretInfo, Slug, limits};
use serde_json::Value;

use crate::{Result, Space, plan::Plan};

/// Puts placeholders in the secret fields of `value` that don't hold one of the `kept`, and returns
/// what they stand for. Each is named by `prefix` and its path.
pub(crate) fn seal_new(
    schema: &ConfigSchema,
    value: &mut Value,
    prefix: &str,
    kept: &[BoundSecret],
) -> Vec<BoundSecret> {
    let is_kept = |text: &str| kept.iter().any(|it| text == it.placeholder);
    seal(schema, value, prefix, is_kept, |_| rand::random())
}

/// The same for the fields that have no placeholder in them. `number` makes one of a secret's name.
pub(crate) fn seal_open(
    schema: &ConfigSchema,
    value: &mut Value,
    prefix: &str,
    number: impl Fn(&str) -> u128,
) -> Vec<BoundSecret> {
    seal(schema, value, prefix, Secret::has_placeholder, number)
}

fn seal(
    schema: &ConfigSchema,
    value: &mut Value,
    prefix: &str,
    is_sealed: impl Fn(&str) -> bool,
    number: impl Fn(&str) -> u128,
) -> Vec<BoundSecret> {
    let sealed = schema.secrets(value).into_iter().filter_map(|field| {
        value.pointer(&field.path)?.as_str().filter(|text| !is_sealed(text))?;
        let name = format!("{prefix}{}", field.path);
        let placeholder = Secret::placeholder(number(&name));
        let Value::String(text) =
            std::mem::replace(value.pointer_mut(&field.path)?, placeholder.clone().into())
        else {
            return None;
        };
        // No hosts stands for the run's own, so a field that allows none gets one that can't exist.
        let hosts = field.hosts.map(|hosts| {
            if hosts.is_empty() { "host.invalid".parse().into_iter().collect() } else { hosts }
        });
        Some(BoundSecret {
            name,
            placeholder,
            hosts: hosts.unwrap_or_default(),
            value: text.into(),
        })
    });
    sealed.collect()
}

/// A secret whose field names no hosts may go to those that the run was granted by name.
pub(crate) fn bind(secrets: &mut [BoundSecret], plan: &Plan) {
    let granted = plan.units.iter().flat_map(|unit| &unit.grants.net);
    let named = granted.filter(|rule| rule.names_its_host());
    for secret in secrets.iter_mut().filter(|secret| secret.hosts.is_empty()) {
        secret.hosts = named.clone().cloned().collect();
    }
}

impl Space {
    /// Stores a secret, whose value will be sent to `hosts` and to no others.
    pub async fn set_secret(
        &self,
        name: &Slug,
        value: Secret,
        hosts: Vec<HostRule>,
    ) -> Result<SecretInfo> {
        if !(1..=limits::SMALL_VALUE_BYTES).contains(&value.expose().len()) {
            return Err(Failure::invalid_input(format!(
                "a secret can't be empty, or over {} KiB",
                limits::SMALL_VALUE_BYTES >> 10
            )));
        }
        if hosts.iter().any(HostRule::is_any_host) {
            return Err(Failure::invalid_input(
                "a secret that may go to `*` could be read by any guest; name its hosts",
            ));
        }
        self.store.set_secret(name.as_str(), value, hosts).await
    }

    /// All that the placeholders in a run of `plan` can stand for.
    pub(crate) async fn secrets_of_run(&self, run: RunId, plan: &Plan) -> Result<Vec<BoundSecret>> {
        let mut secrets = self.store.secrets_of(&run.to_string()).await?;
        for configuration in plan.units.iter().filter_map(|unit| unit.agent.as_ref()?.configuration)
        {
            secrets.extend(self.store.secrets_of(&configuration.to_string()).await?);
        }
        bind(&mut secrets, plan);
        let granted = plan
            .units
            .iter()
            .flat_map(|unit| unit.grants.secrets.iter().chain(&unit.grants.reveal));
        for name in granted.collect::<BTreeSet<_>>() {
            secrets.extend(self.store.secret(name).await?);
        }
        Ok(secrets)
    }
}
