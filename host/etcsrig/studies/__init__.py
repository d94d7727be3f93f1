"""Long measurements: benchmarks, the fault campaign and the SFDA study."""
