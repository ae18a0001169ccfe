"""Random systems of mixed shapes and depths. No single prior may pass a bound by stages."""
