"""The panel in Qt, for rqt and `reserve-cert watch`. What it says is decided in `display`."""
