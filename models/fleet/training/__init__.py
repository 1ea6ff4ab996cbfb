"""Training the pooling network on simulated fleets. The running product never imports this package."""
