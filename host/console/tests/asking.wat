(component
  ;; It does nothing but ask for permissions.
  (core module $code
    (memory (export "memory") 1)
    (data (i32.const 8)
      "{\"name\":\"test.asking\",\"version\":\"1.0.0\","
      "\"permissions\":{\"net\":[\"api.example.com\"],\"models\":true}}")
    (func (export "describe") (result i32)
      ;; Where the manifest is, and its length.
      (i32.store (i32.const 0) (i32.const 8))
      (i32.store (i32.const 4) (i32.const 96))
      (i32.const 0)))
  (core instance $core (instantiate $code))
  (func $describe (result string) (canon lift (core func $core "describe") (memory (core memory $core "memory"))))
  (instance $manifest (export "describe" (func $describe)))
  (export "cubby:plugin/manifest@1.0.0" (instance $manifest)))
