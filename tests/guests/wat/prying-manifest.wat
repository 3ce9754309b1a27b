;; Asks for a secret while it describes itself, before anyone has granted it anything.
(module
  (import "cubby:plugin/secrets@1.0.0" "reveal" (func $reveal (param i32 i32 i32)))
  (memory (export "memory") 1)
  (data (i32.const 100) "token")
  (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32) (i32.const 1000))
  (func (export "cubby:plugin/manifest@1.0.0#describe") (result i32)
    (call $reveal (i32.const 100) (i32.const 5) (i32.const 0))
    (i32.const 4))
  (func (export "cubby:plugin/tools@1.0.0#call") (param i32 i32 i32 i32) (result i32) unreachable))
