;; Never gets as far as its export.
(component
  (core module $m
    (func $spin (export "f") (loop $again (br $again)))
    (start $spin))
  (core instance $i (instantiate $m))
  (func (export "f") (canon lift (core func $i "f"))))
