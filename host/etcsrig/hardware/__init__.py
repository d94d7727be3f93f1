"""Real boards on USB: finding, flashing, following and diagnosing them."""
