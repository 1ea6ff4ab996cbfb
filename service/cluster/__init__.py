"""Several workers on NATS JetStream. docs/cluster.md says how the parts fit."""
