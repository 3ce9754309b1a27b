//! A backup is whole, or it fails aloud and leaves no file.

use serde_json::json;

use crate::harness::{Cubby, assert_has, id};

on_both_databases! {
    on_disks_of_many_sizes_a_backup_restores_whole_or_fails_and_leaves_nothing,
    a_store_that_is_not_there_is_not_backed_up,
}

/// Returns a run whose output of 2 MB is in the store.
fn fill(cubby: &Cubby) -> serde_json::Value {
    cubby.run("probe.wasm#pile", json!({ "items": 3, "bytes": 700_000 }), &[]).exits(0).json()
}

/// Backs up onto a disk with `kib` free, and copies what is on it afterwards to the folder `kept`.
/// Where no disk can be mounted, a limit on the size of files stands in.
fn back_up_onto(cubby: &Cubby, kib: u64) -> bool {
    let script = format!(
        r#"rm -rf disk kept; mkdir disk
        work='"$CUBBY" admin backup disk/backup.db; status=$?; cp -a disk kept; exit $status'
        mount='mount -t tmpfs -o size={kib}k none disk'
        if unshare --map-root-user --mount $mount 2>/dev/null
        then unshare --map-root-user --mount bash -c "$mount && $work"
        else trap "" XFSZ; ulimit -f {kib}; eval "$work"
        fi"#
    );
    let ended = cubby.shell(&script);
    let left: Vec<_> =
        cubby.path("kept").read_dir().unwrap().map(|it| it.unwrap().file_name()).collect();
    if ended.code == Some(0) {
        assert_eq!(left, ["backup.db"]);
        return true;
    }
    assert_has(&ended.exits(1).stderr, "full");
    assert!(left.is_empty(), "{left:?} is left on a disk of {kib} KiB");
    false
}

fn on_disks_of_many_sizes_a_backup_restores_whole_or_fails_and_leaves_nothing(cubby: &Cubby) {
    let run = fill(cubby);
    cubby.json(&["admin", "backup", "roomy.db"]);
    let own = cubby.path("roomy.db").metadata().unwrap().len() / 1_024;
    let near = [own - 64, own - 4, own, own + 4, own + 16, own + 64, own + 256];
    let far = [5, 25, 50, 75, 90, 125, 150, 200, 250].map(|percent| own * percent / 100);
    for kib in near.into_iter().chain(far) {
        let is_made = back_up_onto(cubby, kib);
        // SQLite's own journal takes some room while the file is written.
        assert!(
            if is_made { kib >= own } else { kib < own + 512 },
            "{is_made} on {kib} KiB for {own}"
        );
        if is_made {
            let other = Cubby::on_sqlite();
            other.write("data/master.key", std::fs::read(cubby.path("data/master.key")).unwrap());
            other.json(&["admin", "restore", cubby.path("kept/backup.db").to_str().unwrap()]);
            assert!(other.show(id(&run))["output"] == run["output"], "on a disk of {kib} KiB");
        }
    }
}

fn a_store_that_is_not_there_is_not_backed_up(cubby: &Cubby) {
    cubby
        .exec(&["admin", "backup", "backup.db", "--json"])
        .refuses("not_found", "there is no store");
    assert!(!cubby.path("backup.db").exists() && !cubby.path("data/master.key").exists());
}

#[test]
fn a_backup_that_has_been_damaged_is_not_restored() {
    let (cubby, other) = (Cubby::on_sqlite(), Cubby::on_sqlite());
    fill(&cubby);
    cubby.json(&["admin", "backup", "backup.db"]);
    other.write("data/master.key", std::fs::read(cubby.path("data/master.key")).unwrap());
    let whole = std::fs::read(cubby.path("backup.db")).unwrap();
    let mut holed = whole.clone();
    holed[whole.len() / 2..][..16 << 10].fill(0);
    for damaged in [&whole[..whole.len() - 8_192], &holed] {
        let restore =
            other.write("backup.db", damaged).exec(&["admin", "restore", "backup.db", "--json"]);
        restore.fails("internal", "damaged");
    }
    rusqlite::Connection::open(other.path("foreign.db"))
        .unwrap()
        .execute("CREATE TABLE a (b)", [])
        .unwrap();
    other
        .exec(&["admin", "restore", "foreign.db", "--json"])
        .refuses("invalid_input", "not a backup");
    other.write("backup.db", whole).json(&["admin", "restore", "backup.db"]);
}
