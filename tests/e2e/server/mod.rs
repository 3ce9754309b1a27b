//! `cubby serve`, through its API, its pages and the commands.

mod agents;
mod configurations;
mod elsewhere;
mod keys;
mod memory;
mod opensink;
mod operations;
mod quotas;
mod registry;
mod routes;
mod runs;
mod secrecy;
mod sharing;
mod sign_in;
mod strictness;

/// Waits for a person, and returns what they said.
const ASK: &str = "{ name: acme.ask, version: 1.0.0, steps: { ask: { gate: { schema: { type: string } }, output: said } }, result: '${state.said}' }";

/// Returns its configuration.
const MIRROR: &str = "
name: acme.mirror
version: 1.0.0
config:
  type: object
  properties:
    tone: { type: string, default: plain }
    level: { type: integer, default: 1, maximum: 100 }
steps: { look: { set: { seen: '${config}' } } }
result: ${state.seen}";
