"""Another name for `python -m reserve_cert_ros.study.bench.node`."""

from reserve_cert_ros.study.bench.node import main

if __name__ == "__main__":
    raise SystemExit(main())
