"""Studies of the train, each on whole simulated boards: `inauguration`, `wiring`, `faults`, `cut` and `flood`."""
