//! Every limit, declared once. `docs/limits.md` is the table for users.

use std::{fmt, iter::Sum, ops::Add, time::Duration};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Interval;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The size of a component.
pub const COMPONENT_BYTES: usize = 128 * MIB;
/// The size of a workflow file, a schema or a manifest.
pub const DOCUMENT_BYTES: usize = 4 * MIB;
/// The size of an input, an output or an HTTP body.
pub const VALUE_BYTES: usize = 16 * MIB;
/// How deeply a JSON or YAML value nests. The journal wraps values, and its parser stops at 128.
pub const VALUE_DEPTH: usize = 100;
/// How deeply a YAML file nests. Its parser takes far more stack for a level than that of JSON.
pub const YAML_DEPTH: usize = 64;
/// The keys and values of a YAML file, with its aliases written out.
pub const YAML_VALUES: usize = 250_000;
/// The keys that lead to each part of a value, summed. Checks and reports copy them for each part.
pub const PATH_BYTES: usize = 512 * MIB;
/// All that a run and its children write to their journal, with what it takes in memory.
pub const JOURNAL_BYTES: usize = 512 * MIB;
/// How deeply runs call runs.
pub const CALL_DEPTH: u32 = 16;
/// The unfinished runs of one thread.
pub const QUEUED_RUNS: usize = 100;
/// The components and workflow files that one run can reach.
pub const RUN_UNITS: usize = 500;

/// The log that is kept of one call.
pub const LOG_BYTES: usize = MIB;
/// What one call may print, kept or not, before it is stopped.
pub const PRINTED_BYTES: usize = 16 * MIB;
/// The length of a failure's message, or of one line of the log.
pub const MESSAGE_BYTES: usize = 16 * KIB;
/// The journalled host calls of one call.
pub const HOST_CALLS: u32 = 10_000;
/// The host calls that one call has under way at once.
pub const PARALLEL_CALLS: usize = 32;
/// The handles (streams, files, requests) that one call holds.
pub const HANDLES: usize = 512;
/// The elements of all the tables of one instance.
pub const TABLE_ELEMENTS: usize = 200_000;
/// What the host allocates to take in the arguments of one host call, or a result.
pub const TRANSFER_BYTES: usize = 96 * MIB;
/// The random bytes that one host call returns.
pub const RANDOM_BYTES: u64 = MIB as u64;
/// The headers of one HTTP message.
pub const HEADER_BYTES: usize = 64 * KIB;
/// The redirects that one request follows.
pub const REDIRECTS: usize = 10;
/// The length of a `kv` key, a thread's id or a request's key.
pub const KEY_BYTES: usize = 512;
/// The size of a `kv` value or a secret.
pub const SMALL_VALUE_BYTES: usize = 256 * KIB;
/// The keys that one component has in `kv`.
pub const KV_KEYS: i64 = 10_000;

/// The steps that a graph declares.
pub const GRAPH_STEPS: usize = 2_000;
/// The expressions in a graph.
pub const GRAPH_EXPRESSIONS: usize = 20_000;
/// The steps that a run takes unless its graph sets `max_steps`.
pub const DEFAULT_MAX_STEPS: u64 = 1_000;
/// The items of one `each`.
pub const EACH_ITEMS: usize = 100_000;
/// The attempts of one `retry`.
pub const RETRY_ATTEMPTS: u64 = 100;
/// The longest delay between two attempts.
pub const RETRY_DELAY: Duration = Duration::from_secs(86_400);
/// The length of one expression.
pub const EXPRESSION_BYTES: usize = 4 * KIB;
/// How deeply an expression nests.
pub const EXPRESSION_DEPTH: u16 = 32;
/// The work of one template, counted in values touched.
pub const EXPRESSION_WORK: u64 = 5_000_000;
/// The compiled size of a regular expression.
pub const PATTERN_BYTES: usize = 2 * MIB;
/// The characters of all the patterns of a schema, with their counted repeats written out.
pub const SCHEMA_PATTERN_SIZE: u64 = 500_000;
/// The work of checking one value against a schema, counted in subschemas applied.
pub const SCHEMA_WORK: u64 = 10_000_000;
/// The size of a request that uploads a workflow with its components.
pub const UPLOAD_BYTES: usize = 256 * MIB;
/// The size of a request that is neither an upload nor carries an input.
pub const REQUEST_BYTES: usize = 4 * MIB;
/// How long a server waits for the next part of a request.
pub const REQUEST_PAUSE: Duration = Duration::from_secs(30);
/// The requests and event streams that one tenant has open on one host.
pub const OPEN_REQUESTS: usize = 2_000;
/// So many bytes of a request's body count as one more open request.
pub const BYTES_PER_REQUEST: usize = 256 * KIB;
/// The requests that one address has open on one host, with no credentials or a visitor's.
pub const STRANGER_REQUESTS: usize = 100;
/// How long work waits for memory before a job of a tenant that is over its share is stopped.
pub const MEMORY_PATIENCE: Duration = Duration::from_secs(10);
/// The least memory budget that a server takes.
pub const LEAST_MEMORY_BUDGET: u64 = 256 << 20;
/// The time that a server gives to compiling one component.
pub const COMPILE_TIME: Duration = Duration::from_secs(300);
/// The memory that a server gives to compiling one component.
pub const WORKER_MEMORY: u64 = 4 << 30;
/// The attempts to sign in to one account from one address, in a quarter of an hour.
pub const SIGN_IN_ATTEMPTS: u64 = 10;
/// The anonymous tokens and device codes that one address gets in an hour.
pub const TOKENS_PER_ADDRESS: u64 = 60;
/// The items in one page of a list.
pub const PAGE_ITEMS: u32 = 500;
/// A page of runs ends with the one that takes it past this.
pub const PAGE_BYTES: usize = 16 * MIB;
/// The values in the JSON of a request or from a guest, each of which takes far more memory than text.
pub const VALUE_PARTS: usize = 1_000_000;
/// One attempt at a call to a model, unless the model has a `timeout`.
pub const MODEL_TIME: Duration = Duration::from_secs(300);
/// The events of one streamed answer.
pub const MODEL_STREAM_BYTES: usize = 32 * MIB;
/// Of an embedding.
pub const DIMENSIONS: usize = 8_192;
/// The passages that one search returns.
pub const PASSAGES: usize = 50;
/// A file for a knowledge base.
pub const KNOWLEDGE_FILE_BYTES: usize = 64 * MIB;
/// Getting the text out of one.
pub const READING_TIME: Duration = Duration::from_secs(120);
/// The problems that are reported of one value.
pub const PROBLEMS: usize = 100;

/// Work done by guests. One unit is about one WebAssembly instruction.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct Fuel(pub u64);

impl Fuel {
    /// What is left of this after `used`.
    pub fn less(self, used: Self) -> Self {
        Self(self.0.saturating_sub(used.0))
    }

    /// Whether this is none at all.
    pub fn is_zero(&self) -> bool {
        self.0 == 0
    }
}

impl Add for Fuel {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sum for Fuel {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self(0), Add::add)
    }
}

impl fmt::Display for Fuel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The limits that differ from run to run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    /// Fuel for one call.
    pub call_fuel: Fuel,
    /// Fuel for a run with its children.
    pub run_fuel: Fuel,
    /// Bytes of memory for one call, over all its memories.
    pub memory: u64,
    /// Wall time for a call whose step sets no `timeout`.
    pub timeout: Interval,
    /// The most that a step's `timeout` can ask for.
    pub max_timeout: Interval,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            call_fuel: Fuel(10_000_000_000),
            run_fuel: Fuel(100_000_000_000),
            memory: 256 * MIB as u64,
            timeout: Interval::seconds(120),
            max_timeout: Interval::seconds(3_600),
        }
    }
}

impl Limits {
    /// These limits, with none above its `ceiling`.
    pub fn within(self, ceiling: &Self) -> Self {
        Self {
            call_fuel: self.call_fuel.min(ceiling.call_fuel),
            run_fuel: self.run_fuel.min(ceiling.run_fuel),
            memory: self.memory.min(ceiling.memory),
            timeout: self.timeout.min(ceiling.timeout),
            max_timeout: self.max_timeout.min(ceiling.max_timeout),
        }
    }
}

/// The limits that a caller sets for a run. On a server, none goes above the tenant's quotas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LimitOverrides {
    /// Fuel for the run with its children, and so for any one call.
    pub fuel: Option<Fuel>,
    /// Bytes of memory for each call.
    pub memory: Option<u64>,
    /// Wall time for each call.
    pub timeout: Option<Interval>,
}

impl LimitOverrides {
    /// `limits`, with these in their places.
    pub fn applied_to(self, limits: Limits) -> Limits {
        Limits {
            call_fuel: self.fuel.unwrap_or(limits.call_fuel),
            run_fuel: self.fuel.unwrap_or(limits.run_fuel),
            memory: self.memory.unwrap_or(limits.memory),
            timeout: self.timeout.unwrap_or(limits.timeout),
            max_timeout: self.timeout.unwrap_or(limits.max_timeout),
        }
    }
}
