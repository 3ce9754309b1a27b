# Components that are costly to compile, or to ask what they are.

has nine memories:
  wat: (component (core module $m <<9 (memory 1)>>) (core instance (instantiate $m)))
  refused: [invalid_component, memories]
has a table of a billion elements:
  wat: (component (core module $m (table 1000000000 funcref)) (core instance (instantiate $m)))
  refused: [invalid_component, table]
has too many instances:
  wat: (component (core module $m) <<201 (core instance (instantiate $m))>>)
  refused: [invalid_component, 201 core module instances]
has elements that each instance would copy:
  wat: (component (core module (func) (elem func <<10000 0 >>)))
  refused: [invalid_component, passive element segments]
has a 64-bit memory:
  wat: (component (core module (memory i64 1)))
  refused: [invalid_component, memory64]
has a shared memory:
  wat: (component (core module (memory 1 1 shared)))
  refused: [invalid_component, threads]
has too many locals:
  wat: (component (core module (func (local <<50001 i32 >>))))
  refused: [invalid_component, too many locals]
nests components without end:
  wat: <<5000 (component >><<5000 )>>
  refused: [invalid_component, nesting too deep]
has types that double forty times:
  wat: (component (type u8) <<40 (type (tuple $N $N))>>)
  refused: [invalid_component, type size]
compiles from 500 bytes to 80 MB:
  wat: (component <<5 (core module (memory 256) (data (i32.const 0) "a") (data (i32.const 16000000) "a"))>>)
  refused: [invalid_component, compiles to]
takes the compiler over 4 GiB:
  wat: (component <<300 (core module (memory 256) (data (i32.const 0) "a") (data (i32.const 16000000) "a"))>>)
  refused: [invalid_component, takes more than 300 s or 4 GiB]
doubles its instances at each level of nesting:
  wat: |
    (component $top
      (component (core module $m) (core instance (instantiate $m)))
      <<14 (component (alias outer $top $N (component $half)) (instance (instantiate $half)) (instance (instantiate $half)))>>
      (instance (instantiate 14)))
  refused: [invalid_component, 16384 core module instances]
imports what the host does not have:
  wat: (component (import "acme:gpu/run@1.0.0" (instance (export "go" (func)))))
  refused: [invalid_component, acme:gpu/run@1.0.0]
embeds a world that is nonsense:
  wat: (module (@custom "component-type" "nonsense"))
  refused: [invalid_component, can't be made a component]
never finishes describing itself: { run: endless-manifest.wat, refused: [invalid_component, units of fuel] }
has a manifest of 5 MB: { run: huge-manifest.wat, refused: [invalid_component, limit of 4 MiB] }
reaches out while it describes itself: { run: prying-manifest.wat, refused: [invalid_component, can't reach outside] }
is 135 MB:
  wat: <<1500000 ;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;>>
  refused: [invalid_component, limit of 128 MiB]
