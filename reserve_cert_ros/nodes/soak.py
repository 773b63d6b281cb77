"""Another name for `python -m reserve_cert_ros.study.soak`."""

from reserve_cert_ros.study.soak.__main__ import main

if __name__ == "__main__":
    raise SystemExit(main())
