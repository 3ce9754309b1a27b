;; Hoards, forges and reuses handles, and asks WASI for too much.
(component
  (import "wasi:io/poll@0.2.0" (instance $poll
    (export "pollable" (type $pollable (sub resource)))
    (export "[method]pollable.block" (func (param "self" (borrow $pollable))))))
  (alias export $poll "pollable" (type $pollable))
  (import "wasi:clocks/monotonic-clock@0.2.0" (instance $clock
    (export "subscribe-duration" (func (param "when" u64) (result (own $pollable))))))
  (import "wasi:random/random@0.2.0" (instance $random
    (export "get-random-bytes" (func (param "len" u64) (result (list u8))))))
  (core module $heap
    (memory (export "memory") 32)
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 16)))
  (core instance $heap (instantiate $heap))
  (type $own (resource (rep i32)))
  (core func $mint (canon resource.new $own))
  (core func $drop (canon resource.drop $pollable))
  (core func $block (canon lower (func $poll "[method]pollable.block")))
  (core func $timer (canon lower (func $clock "subscribe-duration")))
  (core func $draw (canon lower (func $random "get-random-bytes")
    (memory (core memory $heap "memory")) (realloc (core func $heap "realloc"))))
  (core module $m
    (import "" "mint" (func $mint (param i32) (result i32)))
    (import "" "drop" (func $drop (param i32)))
    (import "" "block" (func $block (param i32)))
    (import "" "timer" (func $timer (param i64) (result i32)))
    (import "" "draw" (func $draw (param i64 i32)))
    (func (export "hoard-own") (loop $again (drop (call $mint (i32.const 0))) (br $again)))
    (func (export "forge") (call $block (i32.const 7)))
    (func (export "confuse") (call $block (call $mint (i32.const 0))))
    (func (export "reuse") (local $handle i32)
      (call $drop (local.tee $handle (call $timer (i64.const 0))))
      (call $block (local.get $handle)))
    (func (export "wait") (param $nanos i64) (call $block (call $timer (local.get $nanos))))
    (func (export "draw") (param $bytes i64) (loop $again (call $draw (local.get $bytes) (i32.const 0)) (br $again))))
  (core instance $i (instantiate $m (with "" (instance
    (export "mint" (func $mint)) (export "drop" (func $drop)) (export "block" (func $block))
    (export "timer" (func $timer)) (export "draw" (func $draw))))))
  (func (export "hoard-own") (canon lift (core func $i "hoard-own")))
  (func (export "forge") (canon lift (core func $i "forge")))
  (func (export "confuse") (canon lift (core func $i "confuse")))
  (func (export "reuse") (canon lift (core func $i "reuse")))
  (func (export "wait") (param "nanos" u64) (canon lift (core func $i "wait")))
  (func (export "draw") (param "bytes" u64) (canon lift (core func $i "draw"))))
