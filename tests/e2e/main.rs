//! Cubby through its front door: the real binary, real components and real databases.

#![cfg(test)]

/// Makes a test of each function on SQLite, and another on PostgreSQL.
macro_rules! on_both_databases {
    ($($test:ident),+ $(,)?) => {
        mod sqlite {
            $(#[test] fn $test() { super::$test(&crate::harness::Cubby::on_sqlite()) })+
        }
        mod postgres {
            $(#[test] fn $test() { super::$test(&crate::harness::Cubby::on_postgres()) })+
        }
    };
}

mod backups;
mod config;
mod confinement;
mod crashes;
mod effects;
mod examples;
mod foreign;
mod graphs;
mod harness;
mod hosts;
mod input_requests;
mod installation;
mod languages;
mod limits;
mod loading;
mod master_key;
mod mcp;
mod misbehaving;
mod models;
mod oci;
mod released;
mod replay;
mod runs;
mod sandbox;
mod saved_files;
mod scenarios;
mod secrets;
mod server;
mod stock;
mod store;
mod terminal;
mod threads;
