;; Counts what is not as a new instance has it, and then writes over all of it for the next one.
;; Its memory is larger than the part of a slot that the pool keeps resident.
(component
  (core module $m
    (memory 2)
    (table 1000 funcref)
    (global $called (mut i32) (i32.const 0))
    (data (i32.const 0) "original")
    (elem declare func $look)
    (func $look (export "look") (result i32)
      (local $at i32) (local $found i32)
      (drop (memory.grow (i32.const 158)))
      (drop (table.grow (ref.null func) (i32.const 149000)))
      (local.set $found
        (i32.add (global.get $called) (i64.ne (i64.load (i32.const 0)) (i64.const 0x6c616e696769726f))))
      (local.set $at (i32.const 8))
      (loop $words
        (local.set $found (i32.add (local.get $found) (i64.ne (i64.load (local.get $at)) (i64.const 0))))
        (br_if $words (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 8))) (i32.const 0xa00000))))
      (local.set $at (i32.const 0))
      (loop $elements
        (local.set $found (i32.add (local.get $found) (i32.eqz (ref.is_null (table.get (local.get $at))))))
        (br_if $elements (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 1))) (table.size))))
      (global.set $called (i32.const 1))
      (memory.fill (i32.const 0) (i32.const 0xff) (i32.const 0xa00000))
      (table.fill (i32.const 0) (ref.func $look) (table.size))
      (local.get $found))
    (func (export "look-and-crash") (drop (call $look)) unreachable))
  (core instance $i (instantiate $m))
  (func (export "look") (result u32) (canon lift (core func $i "look")))
  (func (export "look-and-crash") (canon lift (core func $i "look-and-crash"))))
