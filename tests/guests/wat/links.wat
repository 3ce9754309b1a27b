;; A preview 1 module whose tools try to get at `outside.txt`, four folders above its own.
;; Each returns WASI's errno, where 63 is "not permitted".
(module
  (import "wasi_snapshot_preview1" "path_symlink" (func $symlink (param i32 i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_link" (func $link (param i32 i32 i32 i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_rename" (func $rename (param i32 i32 i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_unlink_file" (func $unlink (param i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_filestat_get" (func $stat (param i32 i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_filestat_set_times"
    (func $touch (param i32 i32 i32 i32 i64 i64 i32) (result i32)))
  (memory (export "memory") 1)
  (data (i32.const 100) "../../../../outside.txt")
  (data (i32.const 130) "made")
  (data (i32.const 140) "up/outside.txt")
  (data (i32.const 1000)
    "{\"name\":\"test.links\",\"version\":\"1.0.0\",\"permissions\":{\"files\":\"write\"},\"tools\":["
    "{\"name\":\"symlink\"},{\"name\":\"hardlink\"},{\"name\":\"rename\"},{\"name\":\"unlink\"},"
    "{\"name\":\"touch\"},{\"name\":\"look\"}]}")
  (func (export "cabi_realloc") (param i32 i32 i32) (param $size i32) (result i32)
    (i32.shl (memory.grow (i32.add (i32.shr_u (local.get $size) (i32.const 16)) (i32.const 1))) (i32.const 16)))
  (func (export "cubby:plugin/manifest@1.0.0#describe") (result i32)
    (i32.store (i32.const 0) (i32.const 1000))
    (i32.store (i32.const 4) (i32.const 189))
    (i32.const 0))
  (func $try (param $initial i32) (result i32)
    ;; Makes the link `made`, and follows it.
    (if (i32.eq (local.get $initial) (i32.const 0x73)) (then
      (if (call $symlink (i32.const 100) (i32.const 23) (i32.const 3) (i32.const 130) (i32.const 4)) (then unreachable))
      (return (call $stat (i32.const 3) (i32.const 1) (i32.const 130) (i32.const 4) (i32.const 200)))))
    (if (i32.eq (local.get $initial) (i32.const 0x68)) (then
      (return (call $link (i32.const 3) (i32.const 0) (i32.const 100) (i32.const 23) (i32.const 3) (i32.const 130) (i32.const 3)))))
    (if (i32.eq (local.get $initial) (i32.const 0x72)) (then
      (return (call $rename (i32.const 3) (i32.const 100) (i32.const 23) (i32.const 3) (i32.const 130) (i32.const 3)))))
    (if (i32.eq (local.get $initial) (i32.const 0x75)) (then
      (return (call $unlink (i32.const 3) (i32.const 100) (i32.const 23)))))
    (if (i32.eq (local.get $initial) (i32.const 0x74)) (then
      (return (call $touch (i32.const 3) (i32.const 1) (i32.const 100) (i32.const 23) (i64.const 0) (i64.const 0) (i32.const 5)))))
    ;; A link that is not last in a path is followed, though the flag says not to follow.
    (call $stat (i32.const 3) (i32.const 0) (i32.const 140) (i32.const 14) (i32.const 200)))
  (func (export "cubby:plugin/tools@1.0.0#call") (param $name i32) (param i32 i32 i32) (result i32)
    (local $errno i32)
    (local.set $errno (call $try (i32.load8_u (local.get $name))))
    (i32.store8 (i32.const 50)
      (select (i32.const 0x20) (i32.add (i32.const 0x30) (i32.div_u (local.get $errno) (i32.const 10)))
        (i32.lt_u (local.get $errno) (i32.const 10))))
    (i32.store8 (i32.const 51) (i32.add (i32.const 0x30) (i32.rem_u (local.get $errno) (i32.const 10))))
    (i32.store (i32.const 0) (i32.const 0))
    (i32.store (i32.const 4) (i32.const 50))
    (i32.store (i32.const 8) (i32.const 2))
    (i32.const 0)))
