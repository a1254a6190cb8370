"""Files: writing them safely, and the formats of results and checkpoints."""
