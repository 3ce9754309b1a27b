//! Files that are not what they should be, and the compile cache.

use std::fs;

use serde_json::json;

use crate::harness::Cubby;

#[test]
fn each_wrong_file_gets_its_cause_and_a_remedy() {
    let cubby = Cubby::new();
    let whole = fs::read(cubby.path("echo.wasm")).unwrap();
    let cases: [(&[u8], &str, &str); 8] = [
        (b"\0asm\x01\0\0\0", "core WebAssembly module", "wasm32-wasip2"),
        (b"(module)", "core WebAssembly module", "wasm-tools component new"),
        (&whole[..whole.len() / 2], "cut off", "again"),
        (&whole[..6], "cut off", "again"),
        (&whole[..whole.len() - 1], "cut off", "again"),
        (b"Dear team,\n", "text file", "`.wasm` file"),
        (b"\x89PNG\r\n\x1a\n", "not WebAssembly", "`.wasm` file"),
        (
            br#"(component (import "acme:gpu/run@1.0.0" (instance (export "go" (func)))))"#,
            "acme:gpu/run@1.0.0",
            "compose",
        ),
    ];
    for (bytes, cause, remedy) in cases {
        for command in ["run", "inspect", "validate"] {
            let refusal = cubby
                .write("x.wasm", bytes)
                .exec(&[command, "x.wasm", "--json"])
                .refuses("invalid_component", cause);
            crate::harness::assert_has(&refusal["error"]["message"], remedy);
        }
    }
    cubby.exec(&["run", "missing.wasm", "--json"]).refuses("not_found", "missing.wasm");
}

#[test]
fn guests_for_any_wasi_0_2_release_load() {
    for version in ["0.2.0", "0.2.6", "0.2.40"] {
        let wat = format!(
            r#"(component
            (import "wasi:random/random@{version}" (instance $random (export "get-random-u64" (func (result u64)))))
            (core func $draw (canon lower (func $random "get-random-u64")))
            (core module $m (import "" "draw" (func $draw (result i64))) (func (export "f") (result i64) call $draw))
            (core instance $i (instantiate $m (with "" (instance (export "draw" (func $draw))))))
            (func (export "draw") (result u64) (canon lift (core func $i "f"))))"#
        );
        assert!(Cubby::new().write("r.wat", wat).run("r.wat", json!({}), &[]).output().is_u64());
    }
}

#[test]
fn a_cached_component_is_reused_and_a_damaged_one_is_compiled_again() {
    let cubby = Cubby::new();
    fs::remove_file(cubby.path("data/cache")).unwrap();
    let run = || {
        assert_eq!(
            cubby.run("echo.wasm#echo", json!({ "name": "a", "count": 1 }), &[]).output()["count"],
            2
        )
    };
    run();
    let file = fs::read_dir(cubby.path("data/cache")).unwrap().next().unwrap().unwrap().path();
    let (good, written) =
        (fs::read(&file).unwrap(), fs::metadata(&file).unwrap().modified().unwrap());
    run();
    assert_eq!(fs::metadata(&file).unwrap().modified().unwrap(), written);

    let mut flipped = good.clone();
    flipped[good.len() / 3] ^= 1;
    for damaged in [flipped, good[..100].to_vec(), Vec::new()] {
        fs::write(&file, damaged).unwrap();
        run();
        assert!(fs::read(&file).unwrap() == good);
    }

    // Without a pool the engine has other settings, and so needs code of its own.
    cubby.shell(r#"ulimit -v 4000000; "$CUBBY" inspect echo.wasm"#).exits(0);
    assert_eq!(fs::read_dir(cubby.path("data/cache")).unwrap().count(), 2);
}
