//! What a person does right after installing.

use crate::harness::{Cubby, assert_has};

#[test]
fn the_doctor_names_what_is_wrong() {
    let cubby = Cubby::new();
    let report = cubby.json(&["doctor"]);
    let checks = report["checks"].as_array().unwrap();
    assert_eq!(checks.iter().filter(|it| it["required"] == true && it["ok"] == true).count(), 4);

    let bare = cubby.shell(r#"PATH=/nowhere "$CUBBY" doctor"#).exits(0);
    assert_has(bare.stdout, "missing  install Go");
    let wrong_key =
        cubby.shell(&format!(r#"CUBBY_MASTER_KEY={} "$CUBBY" doctor"#, "ab".repeat(32)));
    assert_has(wrong_key.exits(1).stdout, "the master key is not the one");
    assert_has(
        cubby.shell(r#"chmod 644 data/master.key; "$CUBBY" doctor"#).exits(1).stdout,
        "chmod 600",
    );
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = r#"source <("$CUBBY" completions bash)
        complete_last() { COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _cubby cubby "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"; }
        complete_last cubby doc; complete_last cubby serve --slo"#;
    assert_eq!(Cubby::new().shell(script).exits(0).stdout, "doctor\n--slots\n");
}
