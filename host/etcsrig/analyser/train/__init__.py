"""A train's traffic: TRDP process data from UDP captures and text, and the frames between a train rig's cars."""
