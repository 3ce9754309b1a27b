;; Has the host keep a megabyte as one part of a request, which it never sends.
(component
  (import "wasi:http/types@0.2.0" (instance $http
    (export "fields" (type $fields (sub resource)))
    (export "outgoing-request" (type $request (sub resource)))
    (type $cases (variant (case "get") (case "head") (case "post") (case "put") (case "delete")
      (case "connect") (case "options") (case "trace") (case "patch") (case "other" string)))
    (export "method" (type $method (eq $cases)))
    (export "[constructor]fields" (func (result (own $fields))))
    (export "[constructor]outgoing-request" (func (param "headers" (own $fields)) (result (own $request))))
    (export "[method]outgoing-request.set-method"
      (func (param "self" (borrow $request)) (param "method" $method) (result (result))))
    (export "[method]outgoing-request.set-authority"
      (func (param "self" (borrow $request)) (param "authority" (option string)) (result (result))))
    (export "[method]outgoing-request.set-path-with-query"
      (func (param "self" (borrow $request)) (param "path-with-query" (option string)) (result (result))))))
  (core module $heap (memory (export "memory") 1700))
  (core instance $heap (instantiate $heap))
  (alias core export $heap "memory" (core memory $memory))
  (core func $fields (canon lower (func $http "[constructor]fields")))
  (core func $request (canon lower (func $http "[constructor]outgoing-request")))
  (core func $method (canon lower (func $http "[method]outgoing-request.set-method") (memory $memory)))
  (core func $authority (canon lower (func $http "[method]outgoing-request.set-authority") (memory $memory)))
  (core func $path (canon lower (func $http "[method]outgoing-request.set-path-with-query") (memory $memory)))
  (core module $m
    (import "" "memory" (memory 16))
    (import "" "fields" (func $fields (result i32)))
    (import "" "request" (func $request (param i32) (result i32)))
    (import "" "method" (func $method (param i32 i32 i32 i32) (result i32)))
    (import "" "authority" (func $authority (param i32 i32 i32 i32) (result i32)))
    (import "" "path" (func $path (param i32 i32 i32 i32) (result i32)))
    ;; The memory starts with `/#aaa…`.
    (func $new (result i32)
      (memory.fill (i32.const 0) (i32.const 0x61) (i32.const 0x100000))
      (i32.store16 (i32.const 0) (i32.const 0x232f))
      (call $request (call $fields)))
    (func (export "method") (result i32) (call $method (call $new) (i32.const 9) (i32.const 2) (i32.const 0xffffe)))
    (func (export "authority") (result i32) (call $authority (call $new) (i32.const 1) (i32.const 2) (i32.const 0xffffe)))
    (func (export "flood") (drop (call $path (call $new) (i32.const 1) (i32.const 0) (i32.const 104000000))))
    (func (export "path") (result i32) (call $path (call $new) (i32.const 1) (i32.const 0) (i32.const 0x100000))))
  (core instance $i (instantiate $m (with "" (instance
    (export "memory" (memory $memory)) (export "fields" (func $fields)) (export "request" (func $request))
    (export "method" (func $method)) (export "authority" (func $authority)) (export "path" (func $path))))))
  (func (export "flood") (canon lift (core func $i "flood")))
  (func (export "method-is-refused") (result bool) (canon lift (core func $i "method")))
  (func (export "authority-is-refused") (result bool) (canon lift (core func $i "authority")))
  (func (export "path-is-refused") (result bool) (canon lift (core func $i "path"))))
