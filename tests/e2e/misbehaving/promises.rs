//! Keeps `docs/security.md` from naming a test that is gone.

use std::fs;

#[test]
fn each_test_that_the_security_page_names_exists() {
    let page = fs::read_to_string(xtask::root().join("docs/security.md")).unwrap();
    let named: Vec<_> =
        page.split('`').skip(1).step_by(2).filter_map(|code| code.rsplit_once("::")).collect();
    assert!(!named.is_empty());
    for (module, function) in named {
        let path = xtask::root().join("tests/e2e").join(module.replace("::", "/"));
        let source = fs::read_to_string(path.with_extension("rs"))
            .or_else(|_| fs::read_to_string(path.join("mod.rs")))
            .unwrap_or_default();
        // One that takes a store is made a test by `on_both_databases!`.
        let is_test = source.contains(&format!("#[test]\nfn {function}()"))
            || source.contains(&format!("\nfn {function}(cubby: &Cubby)"));
        assert!(is_test, "there is no test `{module}::{function}`");
    }
}
