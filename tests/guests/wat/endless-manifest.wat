;; Never finishes describing itself. Copying costs fuel by the byte, so it runs out soon.
(component
  (core module $m
    (memory (export "memory") 1)
    (func (export "describe") (result i32)
      (loop $again (memory.copy (i32.const 0) (i32.const 0) (i32.const 0x10000)) (br $again))
      unreachable))
  (core instance $i (instantiate $m))
  (func $describe (result string) (canon lift (core func $i "describe") (memory (core memory $i "memory"))))
  (instance (export "cubby:plugin/manifest@1.0.0") (export "describe" (func $describe))))
