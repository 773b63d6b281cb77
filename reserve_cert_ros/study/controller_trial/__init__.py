"""The controller's estimated margin against gusts on a nonlinear car; see docs/evidence.md."""
