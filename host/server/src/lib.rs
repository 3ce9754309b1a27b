//! The HTTP API, and signing in.
//!
//! Every route is a row of the table in `api`, from which the router, the OpenAPI document and the
//! audit log all follow. Local commands go through the same router, within their own process.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod api;
mod app;
mod background;
mod body;
mod caller;
mod connections;
mod console;
mod extract;
mod mcp;
mod metrics;
mod openapi;
mod quota;
mod reader;
mod reply;
mod route;
mod serve;
mod signin;
mod slots;
mod storage;
mod token;

pub use api::{CreatedKey, Invited, UPLOAD_TYPE, UsageReport, Whoami};
pub use app::{App, Options, Role};
pub use caller::{ENVIRONMENT_HEADER, Operator, WORKSPACE_HEADER};
pub use mcp::Mcp;
pub use reader::read_here;
pub use signin::{CLIENT_ID, DEVICE_GRANT};

type Result<T, E = cubby_types::Failure> = std::result::Result<T, E>;
