;; Describes itself in five megabytes.
(component
  (core module $m
    (memory (export "memory") 80)
    (func (export "describe") (result i32) (i32.store (i32.const 4) (i32.const 5000000)) (i32.const 0)))
  (core instance $i (instantiate $m))
  (func $describe (result string) (canon lift (core func $i "describe") (memory (core memory $i "memory"))))
  (instance (export "cubby:plugin/manifest@1.0.0") (export "describe" (func $describe))))
