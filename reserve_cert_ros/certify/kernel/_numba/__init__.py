"""All that relies on numba's internals, and so the reason why its version is capped.

- `simd` relies on `intrinsic` and LLVM's IR. It gives vectors of eight numbers with no remainder
  loops, and a clock that compiled code can read.
- `reference` relies on a custom data model and on `structref`. It passes the LP and its scratch
  memory as one address, and not as some two hundred words in every call.
- `decorators` relies on `_nrt`, the compiler's pass list and `get_call_template`. Kernels count no
  references and test no index for its sign.
  Lowering for size halves the time to compile, and compiling once for all constant
  arguments saves another quarter.
- `cache` relies on `get_overload` and `config.CACHE_DIR`. Calling past the dispatcher saves 1.8 of
  4.4 microseconds a call, and a later start takes a second and not half a minute.
"""
