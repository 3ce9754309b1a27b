//! The small storage that each component has to itself.

use cubby_types::{Code, limits};
use serde_json::Value;

use crate::{
    Result, Scoped,
    db::{Json, Source},
};

impl Scoped {
    /// The value under `key`.
    pub async fn kv_get(&self, component: &str, key: &str) -> Result<Option<Value>> {
        let get = self.sql("SELECT value FROM kv WHERE $mine AND component = ? AND key = ?");
        self.db()
            .row(get.bind(component).bind(key.as_bytes()))
            .await?
            .map(|row| row.json("value"))
            .transpose()
    }

    /// Stores `value` under `key`, within the limits.
    pub async fn kv_set(&self, component: &str, key: &str, value: &Value) -> Result<()> {
        let over =
            |what: String| Err(Code::LIMIT_EXCEEDED.because(format!("kv holds {what} at most")));
        let bytes = value.to_string().len();
        if key.len() > limits::KEY_BYTES || bytes > limits::SMALL_VALUE_BYTES {
            return over(format!(
                "keys of {} bytes and values of {} KiB",
                limits::KEY_BYTES,
                limits::SMALL_VALUE_BYTES >> 10
            ));
        }
        let mut tx = self.begin(bytes).await?;
        let update = self.sql("UPDATE kv SET value = ? WHERE $mine AND component = ? AND key = ?");
        if tx.run(update.bind(Json(value)).bind(component).bind(key.as_bytes())).await? == 0 {
            let count = self
                .sql("SELECT COUNT(*) AS n FROM kv WHERE $mine AND component = ?")
                .bind(component);
            if tx.number(count).await? >= limits::KV_KEYS {
                return over(format!("{} keys for each component", limits::KV_KEYS));
            }
            let insert = "INSERT INTO kv ($owner, component, key, value) VALUES ($me, ?, ?, ?) \
                          ON CONFLICT ($owner, component, key) DO UPDATE SET value = excluded.value";
            tx.run(self.sql(insert).bind(component).bind(key.as_bytes()).bind(Json(value))).await?;
        }
        tx.commit().await
    }

    /// Removes `key`, if it is there.
    pub async fn kv_delete(&self, component: &str, key: &str) -> Result<()> {
        let delete = self.sql("DELETE FROM kv WHERE $mine AND component = ? AND key = ?");
        self.db().write(delete.bind(component).bind(key.as_bytes())).await.map(drop)
    }

    /// The keys that start with `prefix`, in order.
    pub async fn kv_keys(&self, component: &str, prefix: &str) -> Result<Vec<String>> {
        // UTF-8 has no byte 0xff, so this lies just past every key with the prefix.
        let beyond = [prefix.as_bytes(), &[0xff]].concat();
        let keys = self.sql("SELECT key FROM kv WHERE $mine AND component = ? AND key >= ? AND key < ? ORDER BY key");
        let rows =
            self.db().rows(keys.bind(component).bind(prefix.as_bytes()).bind(beyond)).await?;
        rows.iter()
            .map(|row| Ok(String::from_utf8_lossy(&row.get::<Vec<u8>>("key")?).into_owned()))
            .collect()
    }
}
