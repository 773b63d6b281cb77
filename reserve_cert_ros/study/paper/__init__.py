"""The paper's numerical study, Section V. `run` is the way in."""
