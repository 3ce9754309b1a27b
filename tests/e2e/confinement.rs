//! The child processes that compile components and read documents.

use std::fs;

use crate::harness::{Cubby, assert_has, eventually};

#[test]
fn doctor_has_a_child_try_files_the_network_and_programs_and_all_fail() {
    let report = Cubby::new().shell(r#"SOME_SECRET=1 "$CUBBY" doctor --json"#).exits(0).json();
    let checks = report["checks"].as_array().unwrap();
    let check = checks.iter().find(|it| it["name"] == "child processes").unwrap();
    assert_eq!(check["ok"], true, "{check}");
    assert_has(&check["detail"], "no environment, files, network or other programs");
}

#[test]
fn the_compiler_and_the_reader_confine_themselves_before_they_read_their_input() {
    let cubby = Cubby::new();
    let filters = |process: &str| {
        let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
        let count = status.lines().find_map(|line| line.strip_prefix("Seccomp_filters:"));
        count.expect("this test needs Linux 5.9 or later").trim().parse::<u32>().unwrap()
    };
    for job in ["__compile", "__read"] {
        let mut child = cubby.spawn(&[job]);
        eventually(|| {
            assert!(!child.has_ended());
            (filters(&child.id().to_string()) > filters("self")).then_some(())
        });
    }
}
